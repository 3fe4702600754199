# Drifters in the double gyre, as CF trajectories, and the flow as a CF grid. xarray opens both.
stages:
  gyre:
    op: make_field
    shape: double_gyre
    resolution: [65, 33]
    duration: 10
  seeds:
    op: make_points
    shape: line
    from: [0.2, 0.5]
    to: [1.8, 0.5]
    count: 20
  drifters:
    op: advect
    field: gyre
    points: seeds
    every: 5
  paths:
    op: write
    data: drifters
    file: drifters.nc
  flow:
    op: write
    data: gyre
    file: gyre.nc
