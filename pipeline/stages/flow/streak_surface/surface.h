// The ring of a streak surface: releasing its columns, and turning it into a mesh.
#pragma once

#include "kernels/flow/surface_math.h"
#include "pipeline/stages/flow/particle_set.h"

// The columns of the mesh, after its position.
enum {
    TR_SURFACE_AGE = 1,
    TR_SURFACE_SEED,
    TR_SURFACE_NORMAL,
    TR_SURFACE_ALPHA,
    TR_SURFACE_STATUS
};

enum { TR_MOST_SURFACE_VERTICES = 1 << 28 };

typedef struct {
    tr_surface surface;
    tr_particle_set *swarm;
    tr_arena *arena;
    tr_buffer *seeds; // float64 positions
    tr_buffer *reach; // for each seed, the spokes that do not cross a break in the curve
    int64_t released; // columns so far

    tr_buffer *scratch, *places, *has_stopped;
    tr_buffer *all_triangles; // of a full ring in which nothing has stopped, once that is known
} tr_ring;

// The memory that a ring takes beside its swarm, with that of its meshes.
int64_t tr_ring_bytes(const tr_layout *mesh, int64_t seeds, int64_t columns, bool on_opencl);

// Releases every column that is due by `time`, each to start at its own moment.
tr_status tr_ring_release(tr_ring *ring, double time, double slack);

// Emits the mesh, once the swarm has reached the time of the last release.
tr_status tr_ring_emit(tr_ring *ring);
