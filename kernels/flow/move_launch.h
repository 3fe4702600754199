// What the OpenCL kernels that move particles have in common.
#pragma once

#include "kernels/flow/move_math.h"

// They work on the rows from `first` up to `end`.
#define MOVE_PARAMETERS                                                                            \
    tr_field_grid grid, const __global double *tables, const __global uchar *earlier,              \
        const __global uchar *later, tr_interval interval, long first, long end,                   \
        __global double *positions, __global uchar *status, __global double *clocks,               \
        __global double *steps, __global double *tracks, __global double *speeds,                  \
        __global int *lengths, __global double *release_times, __global int *cells,                \
        __global int *totals

#define MOVE_PARTICLES                                                                             \
    { positions, status, clocks, steps, tracks, speeds, lengths, release_times, cells }

// `totals` is a tr_move_report. Floats that are not negative order as their bits do.
TR_MATH void add_report(__global int *totals, tr_move_report report) {
    if (report.is_unfinished)
        atomic_or(&totals[0], 1);
    if (report.longest_step > 1)
        atomic_max(&totals[1], as_int(report.longest_step));
}

// A driver for CPUs turns a kernel into a loop over its work-items, and writes whatever its own
// loops carry to memory on every turn, unless they are in a function of their own.
#if defined(__x86_64__) || defined(__aarch64__)
#define WHOLE_INTERVAL static __attribute__((noinline))
#else
#define WHOLE_INTERVAL TR_MATH
#endif
