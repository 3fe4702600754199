# From one snapshot: a halo catalogue, a radial density profile, and a map of temperature. With a
# real one, replace the first two stages by
#
#   gas: {op: read_points, file: snapshot.hdf5, particle_type: gas,
#         columns: [mass, velocity, InternalEnergy]}
#
# Distances and centres of mass then reach across the edges of its periodic box.
stages:
  galaxy:
    op: make_points
    shape: galaxy
    count: 60000
  gas:
    op: compute
    points: galaxy
    set:
      mass: 0.01
      velocity: 200 * cross([0, 0, 1], position) / (length(position) + 3)
      InternalEnergy: 5000 / (1 + length(position) / 4) # in (km/s)^2

  groups:
    op: find_groups
    points: gas
    distance: 0.25
    min_size: 25
  catalogue:
    op: summarize
    points: groups
    per: group
    columns:
      mass: sum(mass)
      position: mean(position, mass)
      spread: std(velocity, mass)
  haloes:
    op: compute
    points: catalogue
    set: {dispersion: length(spread) / sqrt(3)}

  placed:
    op: compute
    points: gas
    set:
      shell: floor(distance(position, [0, 0, 0]) / 2.5)
      # (gamma - 1) u mu m_p / k_B, for ionised gas with mu = 0.59.
      temperature: 2 / 3 * InternalEnergy * 1e6 * 0.59 * 1.67262e-27 / 1.380649e-23
  shells:
    op: summarize
    points: placed
    per: shell
    columns: {mass: sum(mass)}
  profile:
    op: compute
    points: shells
    set:
      r: 2.5 * (shell + 0.5)
      density: mass / (4 / 3 * pi * 2.5^3 * ((shell + 1)^3 - shell^3))

  map:
    op: summarize
    points: placed
    cell_size: [1, 1]
    columns:
      temperature: mean(temperature, mass)
  picture:
    op: render
    data: map
    file: temperature_map.png
    colormap: magma
    scale: log
    title: Temperature, weighted by mass
  out:
    op: write
    data: [haloes, profile, map]
    file: snapshot_statistics.h5
