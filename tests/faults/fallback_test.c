// The steps by which the scheduler works around a device.
#include "tests/faults/scenario.h"

#define CELLS                                                                                      \
    " p: {op: make_points, shape: galaxy, count: 3000}\n"                                          \
    " it: {op: cluster, points: p, cell_size: 4}\n"
#define SELECTION                                                                                  \
    " p: {op: make_points, shape: galaxy, count: 3000, device: cpu}\n"                             \
    " it: {op: select, points: p, where: {x: [0, null]}}\n"

static run_result try_on_opencl(const char *stages, disguise shown, injection test) {
    scenario which = {"the scenario", stages, 1e-6, .device = "opencl"};
    shown_device = shown;
    run_reference(&which);
    run_with_fault(&which, (injection){.file_limit = 0}); // lets the driver open its files
    const run_result end = run_with_fault(&which, test);
    shown_device = (disguise){0};
    return end;
}

static void require_fallback(run_result end, const char *warning, const char *device) {
    REQUIRE_THAT(end.status == TAILRACE_OK, "%s", end.message);
    REQUIRE_EQUAL(end.new_warnings, 1);
    REQUIRE_TEXT(end.message, warning);
    REQUIRE_THAT(strcmp(end.device, device) == 0, "it ran on %s", end.device);
}

static void require_error(run_result end, const char *message) {
    REQUIRE_EQUAL(end.status, TAILRACE_FAILED);
    REQUIRE_TEXT(end.message, message);
}

// The first launch of each attempt is that of `p`.
static run_result fail_launches(int64_t how_often, bool is_shortage) {
    const fault launches = {OPENCL_CALLS, 1, true, is_shortage, "clEnqueueNDRangeKernel",
                            how_often};
    return try_on_opencl(CELLS, (disguise){0}, (injection){.fault = launches});
}

TEST(a_shortage_brings_less_memory_twice_then_moves_the_stage_and_then_all) {
    require_fallback(fail_launches(1, true), "started again with", "opencl:0");
    require_fallback(fail_launches(2, true), "started again with", "opencl:0");
    require_fallback(fail_launches(3, true), "this stage runs on the CPU", "opencl:0");
    require_fallback(fail_launches(4, true), "the stages on opencl:0 run on the CPU", "cpu");
}

TEST(another_failure_moves_the_stage_and_then_all) {
    require_fallback(fail_launches(1, false), "p: opencl:0:", "opencl:0");
    require_fallback(fail_launches(2, false), "the stages on opencl:0 run on the CPU", "cpu");
}

TEST(a_program_that_does_not_compile_moves_to_the_cpu_or_is_an_error) {
    injection test = {.fault = {OPENCL_CALLS, 1, .only = "clBuildProgram"}};
    require_fallback(try_on_opencl(SELECTION, (disguise){0}, test), "could not compile", "cpu");
    test.forbids_fallback = true;
    require_error(try_on_opencl(SELECTION, (disguise){0}, test), "could not compile");
}

TEST(a_device_that_lacks_float64_leaves_the_stage_to_the_cpu_or_is_an_error) {
    const char *stages = " p: {op: make_points, shape: galaxy, count: 3000, device: cpu}\n"
                         " it: {op: cluster, points: p, cell_size: 4, adapt: true}";
    const disguise shown = {.lacks_float64 = true};
    require_fallback(try_on_opencl(stages, shown, (injection){.file_limit = 0}), "lacks float64",
                     "cpu");
    require_error(try_on_opencl(stages, shown, (injection){.forbids_fallback = true}),
                  "lacks float64");
}

TEST(a_stream_is_split_to_fit_the_largest_buffer) {
    const run_result end = try_on_opencl(SELECTION, (disguise){.largest_buffer = 16 * TR_KIB},
                                         (injection){.forbids_fallback = true});
    REQUIRE_THAT(end.status == TAILRACE_OK, "%s", end.message);
    REQUIRE_TEXT(end.device, "opencl:0");
}

TEST(a_frame_beyond_the_largest_buffer_moves_to_the_cpu_or_is_an_error) {
    const char *stages = " it: {op: make_field, shape: abc, resolution: 16}";
    const disguise shown = {.largest_buffer = 16 * TR_KIB};
    require_fallback(try_on_opencl(stages, shown, (injection){.file_limit = 0}),
                     "allows buffers of", "cpu");
    require_error(try_on_opencl(stages, shown, (injection){.forbids_fallback = true}),
                  "allows buffers of");
}

// After a kernel's fault, NVIDIA's driver gives CL_OUT_OF_RESOURCES for every wait.
TEST(a_context_that_stops_working_is_not_taken_for_a_shortage) {
    injection test = {.fault = {OPENCL_CALLS, 1, true, true, "clFinish", .how_often = 2}};
    const disguise shown = {.message = "an illegal address\nat 0x0"};
    const run_result end = try_on_opencl(SELECTION, shown, test);
    require_fallback(end, "a kernel faulted", "cpu");
    test.forbids_fallback = true;
    require_error(try_on_opencl(SELECTION, shown, test), "The driver says: an illegal address");
}
