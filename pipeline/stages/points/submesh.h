// The part of a mesh that some of its vertices span.
#pragma once

#include "host/schedule/batch.h"

// Gives `part` the elements of `mesh` whose corners are all kept, in their order. `numbers` has
// each vertex's row in `part`, counted from 1, or 0 if it is left out.
tr_status tr_submesh_keep_elements(tr_context *context, const tr_batch *mesh,
                                   const int64_t *numbers, tr_batch *part);
