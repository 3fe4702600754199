// The shim itself.
#include "host/core/pages.h"
#include "tests/faults/shim.h"
#include "tests/harness/harness.h"

TEST(the_chosen_calls_fail_and_no_others) {
    void *blocks[5];
    shim_arm((fault){ALLOCATIONS, 2, .lasts = true, .how_often = 2}, NULL);
    for (int i = 0; i < TR_COUNT(blocks); i++)
        blocks[i] = tr_pages_allocate(1);
    const fault_count seen = shim_disarm();
    const bool are_as_chosen = blocks[0] && !blocks[1] && !blocks[2] && blocks[3] && blocks[4];
    for (int i = 0; i < TR_COUNT(blocks); i++)
        tr_pages_free(blocks[i], 1);
    REQUIRE(!shim_find_leak() && are_as_chosen && seen.calls == TR_COUNT(blocks));
}

TEST(a_device_that_is_left_open_is_noticed) {
    tr_devices *devices;
    TR_SCOPED tr_arena arena = {0};
    REQUIRE_OK(tr_devices_create(&arena, 0, &devices, &test_error));
    REQUIRE_OK(tr_devices_discover(devices, &test_error));
    shim_arm((fault){.kind = OPENCL_CALLS}, NULL);
    const tr_status status = tr_device_open(&devices->all[1], &test_error);
    shim_disarm();
    const char *unreleased = shim_find_leak();
    REQUIRE(status == TR_OK && unreleased);
    REQUIRE_TEXT(unreleased, "clCreateContext");
}
