// Faults in teams, in streams that outgrow the budget, and in the trace and the program cache.
#include "tests/faults/inject.h"

#define CLOUD " p: {op: read_points, file: in.h5}\n"
#define STREAM                                                                                     \
    CLOUD " s: {op: select, points: p, where: {x: [0.2, null]}}\n"                                 \
          " it: {op: cluster, points: s, grid: 4}\n"                                               \
          " out: {op: write, data: s, file: out/rows.h5}"

static void inject_all_kinds(scenario which, int64_t rows) {
    float *positions = allocate(3 * rows, sizeof *positions);
    for (int64_t i = 0; i < 3 * rows; i++)
        positions[i] = (float)random_between(0, 1);
    save("in.h5", "position", TR_FLOAT32, rows, 3, positions);
    run_reference(&which);
    for (fault_kind kind = OPENCL_CALLS; kind < FAULT_KINDS; kind++)
        inject_faults(&which, kind);
}

TEST(a_stream_that_is_read_ahead_and_traced_survives_any_fault) {
    inject_all_kinds(
        (scenario){"stream", STREAM, 0, "opencl", "3M", "s/position", .is_traced = true}, 20000);
}

TEST(a_team_that_keeps_rows_in_order_survives_any_fault) {
    inject_all_kinds(
        (scenario){"team in step", STREAM, 0, "opencl:0,opencl:1", .dataset = "s/position"}, 300);
}

TEST(a_team_that_takes_batches_on_demand_survives_any_fault) {
    inject_all_kinds((scenario){"team on demand", CLOUD " it: {op: enclosing_ball, points: p}",
                                1e-9, .device = "cpu,opencl:0"},
                     300);
}

TEST(a_team_with_partitioned_seeds_and_a_side_branch_survives_any_fault) {
    inject_all_kinds((scenario){"team partitioned",
                                CLOUD
                                " f: {op: make_field, shape: uniform, resolution: 3}\n"
                                " it: {op: advect, field: f, points: p, duration: 1, dt: 0.5}\n"
                                " q: {op: read_points, file: in.h5}\n"
                                " g: {op: find_groups, points: q, distance: 0.1}\n"
                                " out: {op: write, data: g, file: out/groups.h5}",
                                1e-6, "opencl:0,opencl:1", .dataset = "g/group"},
                     100);
}

#define SELECTION CLOUD " it: {op: select, points: p, where: {x: [0.2, null]}}"

TEST(programs_are_stored_in_the_cache_despite_any_fault) {
    inject_all_kinds((scenario){"cold cache", SELECTION, 0, "opencl", .cache = COLD_CACHE}, 100);
}

TEST(programs_are_loaded_from_the_cache_despite_any_fault) {
    inject_all_kinds((scenario){"warm cache", SELECTION, 0, "opencl", .cache = WARM_CACHE}, 100);
}
