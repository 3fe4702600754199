// The circular buffer of a streak surface: releasing its columns, and turning it into a mesh.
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
    tr_particle_set *set;
    tr_arena *arena;
    tr_buffer *seeds;     // float64 positions
    tr_buffer *connected; // for each seed, the neighbours that do not cross a break in the curve
    int64_t released;     // columns so far

    tr_buffer *scratch, *places, *has_stopped;
    tr_buffer *
        all_triangles; // of a full circular buffer in which nothing has stopped, once that is known
} tr_column_buffer;

// The memory that a circular buffer takes beside its particle set, with that of its meshes.
int64_t tr_column_buffer_bytes(const tr_layout *mesh, int64_t seeds, int64_t columns,
                               bool on_opencl);

// Releases every column that is due by `time`, each to start at its own moment.
tr_status tr_column_buffer_release(tr_column_buffer *self, double time, double slack);

// Emits the mesh, once the particle set has reached the time of the last release.
tr_status tr_column_buffer_emit(tr_column_buffer *self);
