// Trials of many work-groups, and where a stage takes a stream, of several batches.
#include "pipeline/trials/inputs.h"

// clang-format off

// 64 x 64 x 64 points, one apart, in 3 MiB.
#define BIG_LATTICE                                                                                \
    " p: {op: make_points, shape: grid, box: [[0, 0, 0], [63, 63, 63]], count: 262144,"            \
    "     type: float32}\n"
#define BIG_GALAXY " p: {op: make_points, shape: galaxy, count: 200000}\n"
#define IN_BATCHES .memory = "4M", .is_large = true

const tr_trial tr_large_trials[] = {
    {"select_large",
     BIG_LATTICE " it: {op: select, points: p, where: {x: [null, 40.5], z: [0.5, null]}}",
     0, "position", TR_SUM, 41 * 64 * 63 * (20 + 31.5 + 32), .error = 0, IN_BATCHES},
    {"cluster_large",
     BIG_LATTICE " it: {op: cluster, points: p, cell_size: 4}",
     0, "position", TR_SUM, 16 * 16 * 16 * 3 * 31.5, .error = 1e-3, IN_BATCHES},
    {"cluster_random",
     BIG_GALAXY " it: {op: cluster, points: p, cell_size: 0.5, adapt: true}",
     0, "count", TR_SUM, 200000, .error = 0, .is_large = true},
    {"ball_large",
     BIG_LATTICE " it: {op: enclosing_ball, points: p}",
     1e-12, "radius", TR_LARGEST, LATTICE_RADIUS * 10.5, .error = 1e-10, IN_BATCHES},
    // Each of 40 planes is a group.
    {"groups_large",
     " p: {op: make_points, shape: grid, box: [[0, 0, 0], [39, 39, 78]], count: 64000}\n"
     " it: {op: find_groups, points: p, distance: 1.1}",
     0, "group", TR_MEAN, 19.5, .error = 1e-9, .is_large = true},
    {"density_large",
     " p: {op: make_points, shape: grid, box: [[0, 0, 0], [24, 24, 24]], count: 15625}\n"
     " it: {op: sph_density, points: p, neighbors: 48}",
     1e-5, "density", TR_LARGEST, 1, .error = 0.02, .is_large = true},
    {"deposit_large",
     BIG_GALAXY " it: {op: deposit, points: p, resolution: 24, smoothing_length: 4, columns: mass}",
     1e-6, "mass", TR_SUM, 200000, .error = 0.1, IN_BATCHES},
    {"advect_large",
     STREAM(float32) SEEDS(100000) " it: {op: advect, field: f, points: p, duration: 5, dt: 1}",
     1e-6, "position", TR_MEAN, (6 + 2 + 1) / 3.0, .error = 1e-5, .is_large = true},
    // A cloth falls freely for 0.04 s.
    {"pbd_large",
     " m: {op: make_mesh, shape: cloth, resolution: 100}\n"
     " it: {op: pbd, mesh: m, steps: 4, substeps: 2, iterations: 2}",
     1e-2, "velocity", TR_MEAN, -9.81 * 0.04 / 3, .error = 1e-3, .is_large = true},
    // Still water, 0.4 deep.
    {"fluid_large",
     " p: {op: make_points, shape: grid, count: [20, 20, 20],"
     "     box: [[0.01, 0.01, 0.01], [0.39, 0.39, 0.39]]}\n"
     " it: {op: sph_fluid, points: p, dt: 0.001, steps: 2}",
     1e-2, "pressure", TR_LARGEST, 1000 * 9.81 * 0.39, .error = 300, .is_large = true},
    {0},
};
