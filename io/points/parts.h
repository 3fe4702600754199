// What is lost when files that differ are read as one cloud or one mesh.
#pragma once

#include "io/points/reader.h"

// Warns that a column of one part is left out because another, `lacking`, has none like it.
void tr_warn_of_unshared_column(tr_logger warnings, const char *name, tr_cloud_part lacking);

// Merges what `next` says of its rows as a whole into `joined`, which began as the layout of the
// file `first`, and warns where the two disagree.
void tr_join_metadata(tr_layout *joined, const char *first, const tr_cloud_file *next);
