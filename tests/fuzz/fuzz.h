// What the fuzz targets share. A target is tests/fuzz/NAME_fuzz.c, and its seeds are in seeds/NAME.
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "io/mesh/builder.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

// Beyond not crashing, this is how a target says what must hold.
#define ENSURE(condition)                                                                          \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

// A copy with a NUL after it.
const char *fuzz_text(tr_arena *arena, const uint8_t *data, size_t size);

// Writes a file in the process's own folder, and returns its path.
const char *fuzz_file(tr_arena *arena, const char *name, const void *data, size_t size);

// Reads every column in one batch and in several, which must agree.
void fuzz_points(const tr_reader *reader, const uint8_t *data, size_t size);

// Parses and welds a mesh, whose corners must stay in range.
void fuzz_mesh(tr_arena *arena, const char *path);
void fuzz_corners(const tr_mesh *mesh);
