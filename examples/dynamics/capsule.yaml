# Three cloths fall on a capsule and stack, as in the second scene of Fratarcangeli and Pellacini
# (2014). A resolution of 69 gives its 14,400 particles, near enough.
stages:
  lower: {op: make_mesh, shape: cloth, resolution: 45, size: 1.5, center: [0, 0, 0.3]}
  middle: {op: make_mesh, shape: cloth, resolution: 45, size: 1.2, center: [0, 0, 0.4], rotate: [0, 0, 35]}
  upper: {op: make_mesh, shape: cloth, resolution: 45, size: 0.9, center: [0, 0, 0.5], rotate: [0, 0, 70]}
  cloths:
    op: pbd
    mesh: [lower, middle, upper]
    steps: 90
    iterations: 4
    damping: 3
    bend: 3000
    self_collision: true
    colliders:
      - {shape: capsule, from: [-0.35, 0, 0], to: [0.35, 0, 0], radius: 0.25, friction: 0.6}
  picture:
    op: render
    data: cloths
    file: capsule.png
    size: [900, 680]
    color: body
    legend: false
    elevation: 22
  out: {op: write, data: cloths, file: capsule.vtkhdf}
