// The trials of the stages on fields and flows.
#include "pipeline/trials/inputs.h"

// clang-format off
const tr_trial tr_flow_trials[] = {
    {"advect",
     STREAM(float32) SEEDS(300) " a: {op: advect, field: f, points: p, duration: 5, dt: 3}\n"
     " it: {op: select, points: a, where: {y: [null, 2]}}",
     1e-6, "position", TR_LARGEST, 6, .error = 1e-5},
    {"advect_rk45",
     SWIRL(float32) SEEDS(9)
     " it: {op: advect, field: f, points: p, method: rk45, tolerance: 1e-5, dt: 0.25, every: 2}",
     1e-3, "status", TR_SUM, 0, .error = 0},
    {"trace",
     STREAM(float64) SEEDS(40) " it: {op: trace, field: f, seeds: p, duration: 200, dt: 30}",
     1e-6, "speed", TR_MEAN, 1, .error = 1e-6},
    {"streak_surface",
     STREAM(float32) SEEDS(60)
     " it: {op: streak_surface, field: f, seeds: p, duration: 1.5, dt: 0.25, length: 5}",
     1e-4, "triangles", TR_ROW_COUNT, 2 * 59 * 4, .error = 0},
    {"ftle",
     STREAM(float64) " it: {op: ftle, field: f, duration: 1, dt: 1, method: rk45, resolution: 5,"
     "     box: [[0, 0, 0], [9, 9, 9]]}",
     1, "ftle", TR_LARGEST, 0, .error = 1e-5},
    {"isosurface",
     STREAM(float32) " p: {op: make_points, at: [[-2, 0, 0]]}\n"
     " t: {op: trace, field: f, seeds: p, duration: 0.25, dt: 0.25}\n"
     " d: {op: deposit, points: t, resolution: 3, box: [[-3.5, -1.5, -1.5], [-0.5, 1.5, 1.5]],"
     "     columns: speed, empty: 1}\n"
     " it: {op: isosurface, field: d, level: 0.5}",
     1e-6, "triangles", TR_ROW_COUNT, 8, .error = 0},
    {0},
};
