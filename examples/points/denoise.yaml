# Drops the stray points of a clumpy cloud, and finds its dense clumps with DBSCAN.
stages:
  points: {op: make_points, shape: galaxy, count: 200000}
  clean: {op: remove_outliers, points: points, neighbors: 20, sigmas: 2}
  clumps: {op: find_groups, points: clean, distance: 0.5, min_neighbors: 10, min_size: 50}
  out: {op: write, data: clumps, file: denoise.h5}
