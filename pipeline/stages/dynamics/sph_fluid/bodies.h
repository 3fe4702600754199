// Rigid bodies. To the fluid, a body is more fluid that happens to move as one. Its motion is
// worked out on the host, from the accelerations that the device leaves in its particles.
#pragma once

#include "host/core/archive.h"
#include "kernels/sph/fluid_math.h"
#include "pipeline/stages/dynamics/sph_fluid/seeds.h"

typedef struct {
    const tr_seeds *seeds;
    double density, mass;
    int64_t splits[3];             // particles along each side of a seed's cell
    int64_t first, count;          // of its particles
    double volume, radius;         // of a particle
    tr_double3 start;              // where its centre of mass was seeded
    tr_double3 inverse_inertia[3]; // in its own axes
    tr_double3 center, axes[3];
    tr_double3 velocity, angular_momentum, angular_velocity;
    tr_double3 force, torque;
    int64_t contacts;
} tr_body;

typedef struct {
    int count;
    tr_body *all;
    int64_t particle_count;
    tr_body_particle *particles;
    tr_double3 *positions;
    tr_double3 *arms; // from the centre to each body particle, in the body's own axes
    uint32_t *owners; // of each body particle
} tr_bodies;

// Adds a body to `all`, which has room. A cell that is coarser than the fluid's `spacing` would let
// it in, so it is split into several particles.
tr_status tr_bodies_add(tr_bodies *bodies, const tr_seeds *seeds, double density, double spacing,
                        tr_error *error);

// Makes the particles, once every body has been added.
tr_status tr_bodies_assemble(tr_bodies *bodies, tr_arena *arena, tr_error *error);

typedef struct {
    tr_bounds walls;
    tr_double3 gravity;
    double fluid_density;
    double contact_rate; // the natural frequency of a contact, in radians a second
} tr_body_world;

// Takes a step, and moves the particles. Returns the greatest speed of any.
double tr_bodies_move(tr_bodies *bodies, const tr_body_world *world, double dt);

// Saves or loads their motion.
tr_status tr_bodies_archive(tr_bodies *bodies, tr_archive *archive);

// Where one of a body's seeds is now, and how it moves.
void tr_body_track(const tr_body *body, int64_t index, tr_double3 *position, tr_double3 *velocity);
