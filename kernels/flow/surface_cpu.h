#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/flow/surface_math.h"

enum { TR_SURFACE_BLOCK = 512 }; // vertices

// The columns of the mesh.
typedef struct {
    double *positions, *ages;
    int64_t *seeds;
    float *normals, *alphas;
    uint8_t *status;
} tr_surface_mesh;

typedef struct {
    tr_surface surface;
    const uint8_t *connected; // for each seed, the neighbours that do not cross a break
    tr_particles particles;
    tr_surface_mesh mesh;
    void *scratch; // tr_surface_scratch_bytes() of them
    int threads;
} tr_surface_work;

// The vertices, a margin at either end for the neighbours to fall in, and room for a last whole
// block.
static inline int64_t tr_surface_padded(int64_t vertices, int64_t seeds) {
    return (vertices + 2 * seeds) / TR_SURFACE_BLOCK * TR_SURFACE_BLOCK + 2 * TR_SURFACE_BLOCK + 16;
}

static inline int64_t tr_surface_scratch_bytes(int64_t vertices, int64_t seeds) {
    return tr_surface_padded(vertices, seeds) * (3 * 8 + 4 + 2);
}

typedef struct {
    // Fills the mesh's columns, and tells whether any vertex has stopped.
    bool (*shade)(const tr_surface_work *work);

    // After `shade`. Returns how many there are.
    int64_t (*list_triangles)(const tr_surface_work *work, int64_t *triangles);
} tr_surface_kernels;

TR_SIMD_DECLARE(tr_surface_kernels);
