#pragma once

#include "kernels/pbd/particles_cpu.h"
#include "kernels/pbd/proximity_math.h"

typedef struct {
    tr_contact_material material;
    int64_t face_count;
    const tr_face *faces;
    const tr_rest_vertex *rest_vertices;
    float *margins;
    tr_face_leaf *face_leaves;
    tr_contact_lists lists;
    int correction_sets;        // the most threads that may project contacts at once
    tr_correction *corrections; // for every particle, in each set; zero between calls
} tr_contact_view;

typedef struct {
    void (*find_centers)(const tr_particle_view *view, const tr_contact_view *contacts,
                         tr_float3 *centers);
    void (*fill_leaves)(const tr_contact_view *contacts, const tr_tree_view *tree);
    void (*refit_leaves)(const tr_particle_view *view, const tr_contact_view *contacts,
                         const tr_tree_view *tree, tr_bounds *boxes);
    void (*find_contacts)(const tr_particle_view *view, const tr_contact_view *contacts,
                          const tr_tree_view *tree, float growth);
    float (*find_top_square)(const tr_particle_view *view); // of speed
    void (*solve)(const tr_particle_view *view, const tr_contact_view *contacts);
} tr_contact_kernels;

TR_SIMD_DECLARE(tr_contact_kernels);
