// Private to io/field.
#pragma once

#include "host/core/arena.h"
#include "host/core/layout.h"

// Whether each is one block of nodes, with no levels, and all have the same columns and times.
bool tr_field_are_blocks(int count, const tr_layout *const *blocks);

// The rows of each block follow those of the one before.
tr_status tr_field_join_blocks(int count, const tr_layout *const *blocks, tr_arena *arena,
                               tr_layout *layout, tr_error *error);
