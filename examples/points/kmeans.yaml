# Twelve groups by k-means, and their centres and sizes.
stages:
  stars:
    op: make_points
    shape: galaxy
    count: 100000
  groups:
    op: kmeans
    points: stars
    k: 12
  centers:
    op: summarize
    points: groups
    per: group
    columns: {size: std(position)}
  picture:
    op: render
    data: groups
    color: group
    file: kmeans.png
    elevation: 60
  out:
    op: write
    data: centers
    file: kmeans.csv
