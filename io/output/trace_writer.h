// A trace in the Trace Event format that Perfetto and chrome://tracing read.
#pragma once

#include "host/core/trace.h"
#include "io/output/atomic_file.h"

tr_status tr_trace_write(const tr_trace *trace, tr_atomic_files *outputs, const char *target,
                         tr_error *error);
