// Running a trial on a device, against its known answer and against the CPU.
#pragma once

#include "pipeline/library/handle.h"
#include "pipeline/trials/trial.h"

typedef struct {
    const tr_device *device;        // of any list; only its description is used
    bool tests_only_it;             // so the stages that feed `it` run on the CPU
    tailrace_callback *on_progress; // may be NULL
    void *closure;
    tailrace_engine *tested, *reference;
} tr_trial_runner;

typedef enum {
    TR_TRIAL_PASSED,
    TR_TRIAL_UNTESTED, // the device lacks a feature that the stage needs
    TR_TRIAL_WRONG,
    TR_TRIAL_NOT_RUN, // it could not be planned, or a call to the driver failed
} tr_trial_outcome;

typedef struct {
    tr_trial_outcome outcome;
    double difference; // from the CPU, or NaN
    tr_error reason;   // unless it passed; with the log, if a build failed
} tr_trial_result;

// Adds the two handles, which the arena owns, to a runner whose other members are set.
tr_status tr_trial_runner_open(tr_arena *arena, tr_trial_runner *runner, tr_error *error);

// Fails only if it is cancelled.
tr_status tr_trial_run(const tr_trial_runner *runner, const tr_trial *trial,
                       tr_trial_result *result, tr_error *error);
