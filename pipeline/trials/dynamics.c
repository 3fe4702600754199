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
    // Without air, it would reach a speed of 0.1.
    {"pbd_wind",
     " m: {op: make_mesh, shape: cloth, resolution: 3}\n"
     " it: {op: pbd, mesh: m, steps: 1, substeps: 1, iterations: 1, stretch: off,"
     "     gravity: [0, 0, 10], wind: [0, 0, 2], air_density: 2}",
     1e-3, "velocity", TR_LARGEST, 0.1 + 2 * 2 * 0.01, .error = 1e-5},
    // A hanging cube stretches by ρ g L² / 2 E; six tetrahedra do so unevenly.
    {"pbd_elastic",
     " m: {op: make_mesh, shape: block, resolution: 2}\n"
     " it: {op: pbd, mesh: m, young: 1000, poisson: 0, gravity: [10, 0, 0], damping: 50,"
     "     dt: 0.06, steps: 3, substeps: 1, pin: {box: [[0], [0]]}}",
     1e-3, "position", TR_LARGEST, 1.005, .error = 0.0025},
    // Two panels are sewn halfway between them, above an obstacle.
    {"pbd_garment",
     " o: {op: make_mesh, shape: cloth, resolution: 2, origin: [0, 0, -0.05]}\n"
     " a: {op: make_mesh, shape: cloth, resolution: 2, origin: [-0.6, 0, 0]}\n"
     " b: {op: make_mesh, shape: cloth, resolution: 2, origin: [0.6, 0, 0]}\n"
     " it: {op: pbd, mesh: [a, b], obstacles: o, self_collision: true, thickness: 0.05,"
     "     seams: {a: [1, 3], b: [4, 6]}, sew_speed: 0.5, sew_force: 1000, gravity: [0, 0, 0],"
     "     dt: 0.02, steps: 2, substeps: 1, iterations: 3}",
     1e-3, "position", TR_LARGEST, 1.59, .error = 0.003},
    // The pressure at the lowest particles is about that of still water, 0.45 deep.
    {"sph_fluid",
     " p: {op: make_points, shape: grid, box: [[0.05, 0.05], [0.75, 0.45]], count: [8, 5]}\n"
     " b: {op: make_points, shape: grid, box: [[0.35, 0.55], [0.45, 0.65]], count: [2, 2]}\n"
     " it: {op: sph_fluid, points: p, bodies: b, dt: 0.002, steps: 2}",
     1e-3, "pressure", TR_LARGEST, 1000 * 9.81 * 0.45, .error = 200},
    // A shelf holds up what would otherwise fall by 0.15, and stops it a quarter of a spacing short.
    {"sph_fluid_obstacle",
     " p: {op: make_points, at: [[0.4, 0.5, 0.6], [0.8, 0.5, 0.6]]}\n"
     " o: {op: make_mesh, shape: cloth, resolution: 2, origin: [0, 0, 0.57]}\n"
     " it: {op: sph_fluid, points: p, obstacles: o, spacing: 0.1, sound_speed: 1.5, dt: 0.15,"
     "     steps: 1, box: [[0, 0, 0], [1, 1, 1]]}",
     1e-3, "position", TR_SUM, 2.2 + 2 * 0.595, .error = 0.003},
    {0},
};
