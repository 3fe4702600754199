# Two flat panels are sewn into a dress round a figure, which then turns and sways.
#
# For a film, add --set dress.every=5 --set picture.frames=all.
stages:
  head: {op: make_mesh, shape: sphere, size: [0.17, 0.19, 0.23], center: [0, 0, 1.63]}
  neck: {op: make_mesh, shape: sphere, size: [0.1, 0.1, 0.3], center: [0, 0, 1.47], resolution: 5}
  arms: {op: make_mesh, shape: sphere, size: [1.4, 0.11, 0.11], center: [0, 0, 1.37], resolution: [17, 5, 5]}
  chest: {op: make_mesh, shape: sphere, size: [0.32, 0.21, 0.56], center: [0, 0, 1.2]}
  hips: {op: make_mesh, shape: sphere, size: [0.35, 0.24, 0.34], center: [0, 0, 0.92]}
  left: {op: make_mesh, shape: sphere, size: [0.14, 0.14, 1], center: [-0.08, 0, 0.5], resolution: 7}
  right: {op: make_mesh, shape: sphere, size: [0.14, 0.14, 1], center: [0.08, 0, 0.5], resolution: 7}

  # Any series of meshes can be an obstacle. This one is the parts, held still and then posed by a
  # formula of time.
  frames:
    op: pbd
    mesh: [head, neck, arms, chest, hips, left, right]
    dt: 0.05
    steps: 24
    every: 1
    iterations: 1
    pin: {box: [[-1], [1]]}
  figure:
    op: compute
    points: frames
    set:
      phase: max(time - 0.5, 0)
      turn: 0.5 * (1 - cos(5 * phase)) * z / 1.4
      sway: 0.08 * (1 - cos(7 * phase)) * sin(1.8 * z)
      position: "[x * cos(turn) - y * sin(turn) + sway, x * sin(turn) + y * cos(turn), z]"

  front_cloth: {op: make_mesh, shape: cloth, plane: xz, resolution: [15, 25], size: [0.6, 1.08], center: [0, -0.17, 1.02]}
  back_cloth: {op: make_mesh, shape: cloth, plane: xz, resolution: [15, 25], size: [0.6, 1.08], center: [0, 0.17, 1.02]}
  front: {op: compute, points: front_cloth, set: &flare {position: "[x * (1 + max(1.15 - z, 0)), y, z]"}}
  back: {op: compute, points: back_cloth, set: *flare}
  dress:
    op: pbd
    mesh: [front, back]
    obstacles: figure
    steps: 120
    iterations: 5
    substeps: 6
    density: 0.2
    bend: 2000
    damping: 3
    self_collision: true
    thickness: 0.02
    sew_force: 0.3
    seams:
      - # the left side, up to the arm
        a: [0, 15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165, 180, 195, 210, 225, 240]
        b: [375, 390, 405, 420, 435, 450, 465, 480, 495, 510, 525, 540, 555, 570, 585, 600, 615]
      - # the right side
        a: [14, 29, 44, 59, 74, 89, 104, 119, 134, 149, 164, 179, 194, 209, 224, 239, 254]
        b: [389, 404, 419, 434, 449, 464, 479, 494, 509, 524, 539, 554, 569, 584, 599, 614, 629]
      - # the shoulders
        a: [361, 362, 363, 371, 372, 373]
        b: [736, 737, 738, 746, 747, 748]
  picture:
    op: render
    data: [dress, figure]
    file: dress.png
    frames: last
    legend: false
    size: [640, 760]
    color: ["#c8454f", "#d9b99b"]
    elevation: 10
