// A job runs a script to its end: on a team if there are several devices or ranks, and again if a
// device fails. Its devices stay open from one run to the next.
#pragma once

#include "pipeline/pipeline.h"

typedef struct tr_job tr_job;

typedef struct {
    tr_job *job;
    tr_devices *devices;
    tr_fallback_state fallback;
    tr_trace trace;

    // For one attempt.
    tr_arena arena;
    tr_pipeline pipeline;
    tr_team *team;
    tr_team_outcome outcome;
    int failed_device;
    pthread_t thread;
} tr_member;

struct tr_job {
    // Set by the caller.
    tr_script script;
    tr_graph_options options; // only the leader reports progress
    int64_t memory;           // 0 for the default
    bool is_timed;            // so that the leader's `trace` has the whole team's spans
    tr_team *ranks;           // may be NULL
    // Adds stages of the caller's own to each member's graph. May be NULL.
    tr_status (*extend)(void *caller, tr_member *member, tr_error *error);

    tr_arena arena;
    tr_member *members[TR_MOST_DEVICES]; // the threads of this process, made when first needed
    int team_size;                       // of the last run
    double seconds;
};

// After either, the leader's pipeline holds the plan or the results until the next, if it got as
// far as a graph.
tr_status tr_job_plan(tr_job *job, tr_error *error);
tr_status tr_job_run(tr_job *job, tr_error *error);

// Lets go of the last plan or results.
void tr_job_forget(tr_job *job);

// For a step outside a run that may fail on some ranks only: gives all the same status and error.
tr_status tr_ranks_agree(tr_team *ranks, tr_status status, tr_error *error);

// summary.c: the JSON summary of a run that has succeeded.
tr_status tr_job_summarise(const tr_job *job, tr_arena *arena, const char **json, tr_error *error);
