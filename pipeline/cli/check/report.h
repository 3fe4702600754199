// What tailrace check has found. Each line is printed at once, unless JSON is wanted.
#pragma once

#include "pipeline/cli/command.h"
#include "pipeline/json.h"
#include "pipeline/trials/runner.h"

typedef struct {
    const tr_invocation *call;
    cJSON *root, *trials, *speeds;
    int passed, untested, failed;
} tr_check_report;

typedef struct {
    const char *job, *device;
    double seconds, cpu_seconds; // NaN if it did not run there
    const char *failure;         // or NULL
} tr_check_speed;

tr_status tr_check_begin(tr_check_report *report, tr_device *const *devices, int count,
                         tr_error *error);
tr_status tr_check_add_trial(tr_check_report *report, const tr_device *device,
                             const tr_trial *trial, const tr_trial_result *result, double seconds,
                             tr_error *error);
tr_status tr_check_add_speed(tr_check_report *report, tr_check_speed speed, tr_error *error);

// Fails if any trial did.
tr_status tr_check_end(tr_check_report *report, tr_error *error);
