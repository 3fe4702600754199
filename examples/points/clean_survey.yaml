# Takes the outliers out of a survey, thins it, and writes LAZ. With a real one, replace the first
# two stages by survey: {op: read_points, file: survey.laz, columns: all}. Its colours, classes and
# coordinate system then come through as they were.
stages:
  ground:
    op: make_points
    shape: terrain
    count: 100000
  survey:
    op: compute
    points: ground
    set:
      classification: uint8(if(row % 1000 == 0, 7, 2))
      position: position + [500000, 5200000, if(classification == 7, 150, 0)] # birds
    crs: EPSG:32633
  clean:
    op: remove_outliers
    points: survey
    neighbors: 12
    sigmas: 3
  thin:
    op: cluster
    points: clean
    cell_size: 8
    keep: nearest
  out:
    op: write
    data: thin
    file: clean_survey.laz
