# Smoke in a turbulent stream. The velocity is the curl of a potential, so it has no divergence: the
# term in y carries the smoke along x, and the noise stirs it.
stages:
  stream:
    op: make_field
    box: [[-0.5, -2, -2], [7, 2, 2]]
    resolution: [76, 41, 41]
    function:
      - 0.22 * fractal_noise(position, 2)
      - 0.22 * fractal_noise(position + 17.3, 2)
      - 0.22 * fractal_noise(position - 41.7, 2) + y
    curl: true
  wire:
    op: make_points
    shape: circle
    radius: 0.5
    normal: [1, 0, 0]
    count: 300
  smoke:
    op: streak_surface
    field: stream
    seeds: wire
    duration: 5
    dt: 0.02
  picture:
    op: render
    data: smoke
    file: curl_noise.png
    size: [1200, 500]
    camera: {up: [0, 1, 0]}
    azimuth: -10
    elevation: 10
