// The trials of the simulations.
#include "pipeline/trials/inputs.h"

// clang-format off
const tr_trial tr_dynamics_trials[] = {
    {"pbd_fall",
     " m: {op: make_mesh, shape: cloth, resolution: 3}\n"
     " it: {op: pbd, mesh: m, dt: 0.05, steps: 2, substeps: 1, iterations: 1}",
     1e-3, "velocity", TR_MEAN, -9.81 * 0.1 / 3, .error = 1e-4},
    // The floor holds up a block that would otherwise fall by 0.05.
    {"pbd_solid",
     " m: {op: make_mesh, shape: block, resolution: 3, origin: [-1, -1, 0]}\n"
     " it: {op: pbd, mesh: m, dt: 0.025, steps: 4, substeps: 2, iterations: 2,"
     "     colliders: {shape: plane}}",
     1e-3, "position", TR_LARGEST, 1, .error = 0.01},
    // One sheet lies on another, and is dragged off by a corner.
    {"pbd_cloth",
     STREAM(float32) " a: {op: make_mesh, shape: cloth, resolution: 5}\n"
     " b: {op: make_mesh, shape: cloth, resolution: 3, size: 0.5, origin: [0.2, 0.2, -0.1]}\n"
     " it: {op: pbd, mesh: [a, b], wind: f, steps: 2, substeps: 2, iterations: 1,"
     "     self_collision: true, thickness: 0.1, pin: {rows: 4, velocity: [1, 0, 0]}}",
     1e-3, "position", TR_LARGEST, 1.02, .error = 1e-6},
    // The pressure at the lowest particles is about that of still water, 0.45 deep.
    {"sph_fluid",
     " p: {op: make_points, shape: grid, box: [[0.05, 0.05], [0.75, 0.45]], count: [8, 5]}\n"
     " b: {op: make_points, shape: grid, box: [[0.35, 0.55], [0.45, 0.65]], count: [2, 2]}\n"
     " it: {op: sph_fluid, points: p, bodies: b, dt: 0.002, steps: 2}",
     1e-3, "pressure", TR_LARGEST, 1000 * 9.81 * 0.45, .error = 200},
    {0},
};
