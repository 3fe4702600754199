# A surface model: the greatest height in each cell, and how rough the ground is there. With a real
# survey, replace the first stage by {op: read_points, file: survey.laz}, and use cells of 1 m.
stages:
  survey:
    op: make_points
    shape: terrain
    count: 500000
  raster:
    op: summarize
    points: survey
    cell_size: [5, 5]
    columns:
      height: max(z)
      roughness: std(z)
  picture:
    op: render
    data: raster
    color: height
    file: height_raster.png
    title: Greatest height in each cell
  out:
    op: write
    data: raster
    file: height_raster.h5
