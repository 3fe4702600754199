// Faults in every computing stage.
#include "tests/faults/inject.h"

static void fail_opencl_calls(scenario *which) {
    inject_faults(which, OPENCL_CALLS);
}

TEST(any_opencl_call_of_any_stage_can_fail) {
    for_each_trial(fail_opencl_calls);
}

static void fail_allocations(scenario *which) {
    which->device = test_device;
    if (!isnan(which->tolerance) || strcmp(test_device, "opencl") == 0)
        inject_faults(which, ALLOCATIONS);
}

TEST_ON_DEVICES(any_allocation_of_any_stage_can_fail) {
    for_each_trial(fail_allocations);
}
