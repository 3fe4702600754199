// Pictures as 8-bit sRGB PNG files.
#pragma once

#include "io/output/atomic_file.h"

// Adds a temporary file of `target`. `pixels` holds red, green and blue, in rows from the top.
tr_status tr_png_write(tr_atomic_files *outputs, const char *target, const uint8_t *pixels,
                       int width, int height, tr_error *error);
