#include "tests/faults/shim.h"

#include <execinfo.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_OBJECTS = 1 << 16, MOST_CHAINS = 1 << 18, DEEPEST_CHAIN = 6 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct {
    bool is_armed;
    fault planned;
    fault_count seen;
    bool *is_novel;
} run;

static struct {
    bool is_open;
    const char *misuse;
    int count;
    struct {
        const void *object;
        const char *function;
    } entries[MOST_OBJECTS];
} ledger;

void shim_arm(fault planned, bool is_novel[MOST_COUNTED_CALLS]) {
    run.planned = planned;
    run.seen = (fault_count){0};
    run.is_novel = is_novel;
    run.is_armed = ledger.is_open = true;
}

fault_count shim_disarm(void) {
    run.is_armed = false;
    return run.seen;
}

const char *shim_find_leak(void) {
    const char *misuse = ledger.count > 0 ? ledger.entries[0].function : ledger.misuse;
    ledger.is_open = false;
    ledger.misuse = NULL;
    ledger.count = 0;
    return misuse;
}

// A chain is the nearest callers: enough to reach from the allocator or the driver into a stage.
static __attribute__((noinline)) bool has_novel_chain(void) {
    enum { OWN_FRAMES = 3 }; // this, must_fail and the wrapper
    static uint64_t chains[MOST_CHAINS];
    void *callers[OWN_FRAMES + DEEPEST_CHAIN];
    uint64_t hash = 1;
    for (int i = backtrace(callers, OWN_FRAMES + DEEPEST_CHAIN) - 1; i >= 0; i--)
        hash = (hash ^ (uintptr_t)callers[i]) * 0x9e3779b97f4a7c15 + (hash >> 29);
    uint64_t slot = (hash >> 32) % MOST_CHAINS;
    while (chains[slot] && chains[slot] != hash)
        slot = (slot + 1) % MOST_CHAINS;
    const bool is_novel = !chains[slot];
    chains[slot] = hash;
    return is_novel;
}

static bool is_due(int64_t call) {
    const fault *planned = &run.planned;
    const int64_t later = call - planned->number;
    if (planned->number == 0 || later < 0)
        return false;
    return planned->lasts ? planned->how_often == 0 || later < planned->how_often : later == 0;
}

bool must_fail(fault_kind kind, const char *function) {
    if (!run.is_armed || kind != run.planned.kind ||
        (run.planned.only && strcmp(run.planned.only, function) != 0))
        return false;
    pthread_mutex_lock(&lock);
    const int64_t call = ++run.seen.calls;
    if (run.is_novel && call < MOST_COUNTED_CALLS)
        run.is_novel[call] = has_novel_chain();
    const bool fails = is_due(call);
    if (fails && !run.seen.failed_call)
        run.seen.failed_call = function;
    pthread_mutex_unlock(&lock);
    return fails;
}

bool is_shortage(void) {
    return run.planned.is_shortage;
}

void *track(void *object, const char *function) {
    if (!ledger.is_open || !object)
        return object;
    pthread_mutex_lock(&lock);
    if (ledger.count == MOST_OBJECTS)
        abort();
    ledger.entries[ledger.count].object = object;
    ledger.entries[ledger.count++].function = function;
    pthread_mutex_unlock(&lock);
    return object;
}

// The newest objects are the likeliest to go.
bool untrack(const void *object) {
    if (!ledger.is_open || !object)
        return true;
    pthread_mutex_lock(&lock);
    int i = ledger.count - 1;
    while (i >= 0 && ledger.entries[i].object != object)
        i--;
    if (i >= 0)
        ledger.entries[i] = ledger.entries[--ledger.count];
    pthread_mutex_unlock(&lock);
    return i >= 0;
}

void report_misuse(const char *function) {
    pthread_mutex_lock(&lock);
    ledger.misuse = function;
    pthread_mutex_unlock(&lock);
}
