// Running a small pipeline through the library with a fault, and checking how it ends.
#pragma once

#include "pipeline/library/handle.h"
#include "tests/faults/shim.h"
#include "tests/harness/harness.h"

typedef struct {
    const char *name;
    const char *stages; // YAML, indented. The stage `it` is compared, and so are all files in out/
    double tolerance;   // as for tr_handle_compare; NaN if the stage has no CPU form
    const char *device; // "cpu" if left out
    const char *memory;
    const char *dataset; // by which the HDF5 files in out/ are compared
    bool is_traced;
    enum { NO_CACHE, COLD_CACHE, WARM_CACHE } cache; // of programs

    tailrace_engine *right; // the results of a run with no fault
} scenario;

typedef struct {
    fault fault;
    bool forbids_fallback;
    int64_t file_limit; // the size that no file can pass, if above 0
    bool runs_again;    // on the same handle, with no fault
    bool *is_novel;     // see shim_arm
} injection;

typedef struct {
    tailrace_status status;
    fault_count seen;
    int new_warnings;   // that the run with no fault did not give
    char message[1024]; // the error, or the last new warning
    char device[64];    // of `it`
} run_result;

// Makes the run with no fault, on the CPU if it can, and keeps its files in right/.
void run_reference(scenario *which);

// Puts earlier results in out/, and makes a run. Requires that it gives the right results, or an
// error and the earlier results; and that it leaves no temporary file, object, descriptor or thread
// behind.
run_result run_with_fault(const scenario *which, injection test);

// Whether the fault came while the devices were listed, which a handle does only once.
bool has_hidden_a_device(const run_result *end);

// The scenario and the fault of the last run, for messages.
const char *last_injection(void);
