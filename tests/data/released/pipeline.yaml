# Every op that runs on the CPU. The first release wrote the other files here from this one.
stages:
  points: {op: make_points, shape: grid, box: [[0, 0, 0], [3, 3, 3]], count: 27}
  field: {op: make_field, shape: abc, resolution: 3}
  mesh: {op: make_mesh, shape: cloth, resolution: 3}
  select: {op: select, points: points, where: {x: [1, null]}}
  cluster: {op: cluster, points: points, cell_size: 2}
  ball: {op: enclosing_ball, points: points}
  groups: {op: find_groups, points: points, distance: 1.5}
  features: {op: shape_features, points: points, neighbors: 7}
  density: {op: sph_density, points: points, neighbors: 12}
  deposit: {op: deposit, points: density, resolution: 2}
  advect: {op: advect, field: field, points: select, duration: 1, dt: 1, every: 1}
  trace: {op: trace, field: field, seeds: ball, duration: 1, dt: 0.5}
  streak: {op: streak_surface, field: field, seeds: cluster, duration: 1, dt: 0.5}
  ftle: {op: ftle, field: field, duration: 0.1, dt: 0.1}
  surface: {op: isosurface, field: field, of: speed, level: 2}
  pbd: {op: pbd, mesh: mesh, steps: 1}
  fluid: {op: sph_fluid, points: points, steps: 1}
  picture: {op: render, data: mesh, file: mesh.png, size: 32}
  all:
    op: write
    file: results.h5
    data: [points, field, mesh, select, cluster, ball, groups, features, density, deposit, advect,
           trace, streak, ftle, surface, pbd, fluid]
  points_csv: {op: write, data: points, file: points.csv}
  points_las: {op: write, data: points, file: points.las}
  points_ply: {op: write, data: points, file: points.ply}
  points_vtk: {op: write, data: points, file: points.vtkhdf}
  mesh_ply: {op: write, data: mesh, file: mesh.ply}
  mesh_vtk: {op: write, data: mesh, file: mesh.vtkhdf}
  field_vtk: {op: write, data: field, file: field.vtkhdf}
