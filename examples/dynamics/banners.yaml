# Three banners hang in a steady wind: 4,800 particles with stretch and bending, as in the first
# scene of Fratarcangeli and Pellacini (2014).
#
# For a film, add --set banners.every=4.
stages:
  left: {op: make_mesh, shape: cloth, plane: xz, resolution: 40, origin: [0, 0, 0]}
  middle: {op: make_mesh, shape: cloth, plane: xz, resolution: 40, origin: [1.3, 0, 0]}
  right: {op: make_mesh, shape: cloth, plane: xz, resolution: 40, origin: [2.6, 0, 0]}
  banners:
    op: pbd
    mesh: [left, middle, right]
    steps: 150
    substeps: 20
    iterations: 1
    density: 0.3
    bend: 3000
    wind: [1.2, -2.5, 0]
    pin:
      - {mesh: left, box: [[0, 0, 1], [1, 0, 1]]} # the whole top edge
      - {mesh: middle, rows: 1560} # two top corners, drawn together
      - {mesh: middle, rows: 1599, velocity: [-0.5, 0, 0], until: 0.4}
      - {mesh: right, rows: [0, 1560]} # the corners of one side
  picture:
    op: render
    data: banners
    file: banners.png
    size: [1200, 600]
    color: body
    legend: false
    elevation: 12
