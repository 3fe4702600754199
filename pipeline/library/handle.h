// What is behind a handle of the library.
#pragma once

#include <stdatomic.h>

#include "pipeline/job.h"
#include "pipeline/tailrace.h"

typedef struct {
    const char *stage, *name;
    tailrace_array array;
} tr_fed_array;

typedef struct {
    const char *stage;
    const tr_stage *sink; // in the last run, or NULL
} tr_kept_stage;

typedef struct {
    const char *stage;
    tailrace_receiver *receive;
    void *closure;
} tr_watched_stage;

struct tailrace_engine {
    tr_job job;
    tr_error error;

    // What has been learnt of the machine.
    bool has_looked_for_gpus;
    const char *driver_advice;               // or NULL
    _Atomic uint64_t passed_self_tests[256]; // keys, each at its remainder; a team shares them

    tr_arena options_arena;
    const char *device, *trace, *ops;
    int threads;
    bool has_checkpoint_interval;
    bool is_timed; // even with no trace to write

    tr_arena pipeline_arena;
    tr_script script; // as loaded
    const char **settings;
    tr_fed_array *fed;
    tr_kept_stage *kept;
    tr_watched_stage *watched;
    int setting_count, fed_count, kept_count, watched_count;

    tr_arena run_arena;
    bool only_plans;
    tailrace_callback *on_progress;
    void *closure;
    const char *summary; // NULL unless the last run succeeded
};

tailrace_status tr_status_in_public(tr_status status);

// As tailrace_create, but it runs no self-test.
tailrace_engine *tr_handle_create(void);

// Passes on how a call to the library went.
tr_status tr_handle_check(const tailrace_engine *handle, tailrace_status status, tr_error *error);

// Plans as tailrace_run would, and runs nothing.
tailrace_status tr_handle_plan(tailrace_engine *engine);

// Of a stage that was kept in a run that succeeded.
const tr_layout *tr_handle_kept_layout(const tailrace_engine *engine, const char *stage);

// compare.c: for such a stage in two handles, the largest difference in any array, as a share of
// that array's largest value. `worst` is the array's name.
double tr_handle_compare(tailrace_engine *a, tailrace_engine *b, const char *stage,
                         const char **worst);

// memory_sink.c: a sink that keeps all its input in memory.
tr_status tr_memory_sink_add(tr_graph *graph, tr_stage *from, const tr_stage **sink,
                             tr_error *error);
tr_status tr_memory_sink_find(const tr_stage *sink, const char *name, int64_t frame,
                              tailrace_array *array, tr_error *error);

// callback_sink.c: a sink that hands its input to the caller. `watched` must outlive the graph.
tr_status tr_callback_sink_add(tr_graph *graph, tr_stage *from, const tr_watched_stage *watched,
                               tr_error *error);

// op_catalog.c: the text of tailrace_ops.
tr_status tr_ops_describe(tr_arena *arena, const char **json, tr_error *error);

// trace_sink.c: a sink with no input that writes the trace to `path`.
tr_status tr_trace_sink_add(tr_graph *graph, const char *path, tr_error *error);
