// The command line. Only this layer prints.
#pragma once

#include <stdio.h>

#include "pipeline/cli/deadline.h"
#include "pipeline/library/handle.h"

typedef struct {
    FILE *out, *err;
    const atomic_bool *stop; // may be NULL
    tr_deadline *deadline;   // may be NULL
} tr_terminal;

typedef struct {
    tr_terminal terminal;
    tr_arena *arena;
    const char *operand; // the pipeline, file or op; may be NULL
    tr_texts overrides, outputs;
    const char *device, *threads, *memory, *trace; // as typed, or NULL
    const char *scratch, *checkpoint, *checkpoint_every;
    const char *repeats, *only, *baseline;
    tr_team *ranks; // NULL outside an MPI job
    bool no_fallback, no_mpi, json, quiet, dot, markdown, plan, tune, quick, no_speeds, list;
} tr_invocation;

// Returns the exit status.
int tr_command_main(int argument_count, char **arguments, tr_terminal terminal);

tr_status tr_command_run(const tr_invocation *call, tr_error *error);
tr_status tr_command_plan(const tr_invocation *call, tr_error *error);
tr_status tr_command_info(const tr_invocation *call, tr_error *error);
tr_status tr_command_ops(const tr_invocation *call, tr_error *error);
tr_status tr_command_devices(const tr_invocation *call, tr_error *error);
tr_status tr_command_check(const tr_invocation *call, tr_error *error);
tr_status tr_command_bench(const tr_invocation *call, tr_error *error);

// open.c: a handle of the library, with the invocation's options and pipeline. The arena owns it.
tr_status tr_invocation_open(const tr_invocation *call, tailrace_engine **handle, tr_error *error);

// The same with no pipeline yet.
tr_status tr_handle_open(tr_arena *arena, tailrace_engine **handle, tr_error *error);

// Runs a handle with no display of progress, until it ends or the terminal says to stop.
tr_status tr_handle_run(const tr_invocation *call, tailrace_engine *handle, tr_error *error);

// A tailrace_callback whose closure is the terminal's `stop`.
int tr_is_interrupted(void *stop, const tailrace_progress *progress);
