// The shim stands between the engine and OpenCL, the allocator and the file system. It makes a
// chosen call fail, and keeps a ledger of all that the engine has taken and not given back.
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum { OPENCL_CALLS, ALLOCATIONS, FILE_CALLS, FAULT_KINDS } fault_kind;

typedef struct {
    fault_kind kind;
    int64_t number;    // of the call that fails, from 1; 0 for none
    bool lasts;        // so that every later call fails too
    bool is_shortage;  // an OpenCL call fails for lack of memory, and not for some other reason
    const char *only;  // if not NULL, only calls of this function are counted
    int64_t how_often; // if above 0, a fault that lasts ends after so many failures
} fault;

// The driver's first device is shown as two, with memory of their own, and with these limits.
typedef struct {
    bool lacks_float64;
    int64_t largest_buffer; // 0 for the real one
    const char *message;    // for the callback of each new context, or NULL
} disguise;

extern disguise shown_device;

enum { MOST_COUNTED_CALLS = 1 << 18 };

typedef struct {
    int64_t calls;           // of the fault's kind
    const char *failed_call; // the first function that was made to fail, or NULL
} fault_count;

// Starts to count calls and to keep the ledger. If `is_novel` is not NULL, it learns for each
// call's number whether the call came by a chain of callers that no earlier one has had.
void shim_arm(fault planned, bool is_novel[MOST_COUNTED_CALLS]);

// Ends the fault. The ledger goes on.
fault_count shim_disarm(void);

// Ends the ledger. Gives a function whose object was not released exactly once, or NULL.
const char *shim_find_leak(void);

// For the wrappers

// Begins the definition of what the engine calls in place of `name`. The build looks for this word
// at the start of a line.
#define WRAP(name, type, parameters)                                                               \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters

// Counts a call, and says whether it must fail.
bool must_fail(fault_kind kind, const char *function);
bool is_shortage(void);

// Both pass over NULL. An object may be tracked more than once.
void *track(void *object, const char *function);
bool untrack(const void *object);

void report_misuse(const char *function);
