// Greedy colouring in smallest-last order (Matula and Beck, 1983). It is done a patch at a time,
// which bounds the neighbours of a constraint and so makes the whole linear in the mesh.
#pragma once

#include "host/core/arena.h"
#include "kernels/pbd/patch.h"

enum { TR_MOST_PATCH_CONSTRAINTS = 8192 };

// Scratch space for one thread.
typedef struct tr_coloring tr_coloring;
tr_status tr_coloring_create(tr_arena *arena, tr_coloring **coloring, tr_error *error);

// Sorts the constraints of a patch by colour, such that those of one colour share no corner.
// `colors` gets the colour of each. Returns how many colours there are.
// With `is_backward`, the colours are numbered from the last that was needed to the first.
int tr_color_constraints(tr_coloring *coloring, tr_patch_constraint *constraints, int count,
                         int corners, bool is_backward, uint16_t *colors);
