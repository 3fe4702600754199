// For stages that write OpenCL C at run time.
#pragma once

#include <stdio.h>

#include "host/core/arena.h"
#include "host/core/type.h"

// As OpenCL C spells it: "uchar", "double".
const char *tr_opencl_type_name(tr_type type);

// All that `print` writes, as one text.
tr_status tr_opencl_write_text(tr_arena *arena, void (*print)(FILE *out, const void *closure),
                               const void *closure, const char **text, tr_error *error);
