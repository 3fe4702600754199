# A soft bar of 10,368 particles is held at one end and dragged by the other, like the tetrahedral
# body in the third scene of Fratarcangeli and Pellacini (2014). For a body of your own, replace
# `bar` with a read_mesh of a TetGen, Medit or Gmsh file.
stages:
  bar: {op: make_mesh, shape: block, resolution: [72, 12, 12], size: [2.6, 0.4, 0.4]}
  body:
    op: pbd
    mesh: bar
    steps: 120
    substeps: 12
    iterations: 3
    density: 1000
    stretch: 5e-5
    damping: 2
    pin:
      - box: [[0], [0]]
      - {box: [[2.6], [2.6]], velocity: [-0.3, 0, 0.6], until: 1}
  picture:
    op: render
    data: body
    file: soft_body.png
    size: [1000, 600]
    color: z
    elevation: 15
