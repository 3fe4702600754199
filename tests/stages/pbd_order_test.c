// The order in which constraints are solved: that it is safe, short and as good as a serial one.
#include "pipeline/pipeline.h"
#include "pipeline/stages/dynamics/pbd/model.h"
#include "pipeline/stages/dynamics/pbd/partition.h"
#include "tests/stages/pbd_scenes.h"

typedef struct {
    tr_model model;
    tr_links constraints[TR_SCALAR_KINDS];
    tr_partition partition;
} ordering;

static ordering order_stored_mesh(const char *elements) {
    const array positions = load("mesh.h5", "m/position");
    const array cells = load("mesh.h5", format("m/%s", elements));
    tr_table table = {.rows = positions.rows, .columns = {positions.values}};
    table.element_counts[cells.shape[1] - 2] = cells.rows;
    table.elements[cells.shape[1] - 2] = cells.raw;

    tr_devices *devices;
    tr_pipeline host; // lends a stage to poll and to warn through
    REQUIRE_OK(tr_devices_create(&test_arena, 0, &devices, &test_error));
    tr_script script;
    REQUIRE_OK(tr_script_parse(&test_arena, "stages: {m: {op: make_mesh, shape: rope}}", "test",
                               true, &script, &test_error));
    REQUIRE_OK(tr_pipeline_build(&test_arena, &script, devices,
                                 &(tr_graph_options){"cpu", .threads = 2}, &host, &test_error));
    ordering order;
    REQUIRE_OK(tr_model_build(host.steps[0].stage, &test_arena, &table, &order.model));
    order.constraints[TR_STRETCH] = order.model.edges;
    order.constraints[TR_BEND] = order.model.hinges;
    order.constraints[TR_VOLUME] = (tr_links){order.model.tet_count, order.model.cells.items};
    tr_constraint_sets sets = {.items = allocate(TR_SCALAR_KINDS, sizeof *sets.items)};
    for (tr_constraint_kind kind = TR_STRETCH; kind < TR_ELASTIC; kind++)
        if (order.constraints[kind].count > 0)
            sets.items[sets.count++] = (tr_constraint_set){kind, .links = order.constraints[kind]};
    REQUIRE_OK(
        tr_partition_build(host.steps[0].stage, &test_arena, &order.model, sets, &order.partition));
    return order;
}

static uint64_t hash_with(uint64_t hash, uint32_t slot) {
    return (hash ^ hash >> 29 ^ slot) * 0x9e3779b97f4a7c15;
}

// Returns the sum of the hashes of the patch's constraints.
static uint64_t check_colors(const tr_partition *partition, tr_constraint_kind kind,
                             const tr_patch *patch) {
    const uint32_t *starts = partition->color_starts + patch->first_color;
    uint64_t sum = 0;
    for (uint32_t color = 0; color < patch->color_count; color++) {
        bool is_used[TR_MOST_PATCH_MEMBERS] = {false};
        for (uint32_t i = starts[color]; i < starts[color + 1]; i++) {
            uint64_t hash = kind;
            for (int k = 0; k < tr_constraint_corners(kind); k++) {
                const uint16_t member = partition->constraints[i].corners[k];
                REQUIRE(member < patch->member_count && !is_used[member]);
                is_used[member] = true;
                hash = hash_with(hash, partition->members[patch->first_member + member]);
            }
            sum += hash;
        }
    }
    return sum;
}

// No particle is shared in a phase or in a colour, and each constraint is there once.
static void check_partition(const ordering *order) {
    const tr_partition *partition = &order->partition;
    const tr_phase **users = allocate(order->model.particle_count, sizeof *users);
    uint64_t sum = 0;
    for (const tr_phase *phase = partition->phases;
         phase < partition->phases + partition->phase_count; phase++) {
        for (int64_t p = 0; p < phase->patch_count; p++) {
            const tr_patch *patch = &partition->patches[phase->first_patch + p];
            const uint32_t *members = partition->members + patch->first_member;
            REQUIRE(patch->member_count <= TR_MOST_PATCH_MEMBERS);
            for (uint32_t i = 0; i < patch->member_count; i++) {
                REQUIRE(users[members[i]] != phase);
                users[members[i]] = phase;
            }
            sum += check_colors(partition, phase->kind, patch);
        }
    }
    for (tr_constraint_kind kind = TR_STRETCH; kind < TR_ELASTIC; kind++) {
        for (int64_t i = 0; i < order->constraints[kind].count; i++) {
            uint64_t hash = kind;
            for (int k = 0; k < tr_constraint_corners(kind); k++)
                hash =
                    hash_with(hash, partition->slots[order->constraints[kind].items[i].corners[k]]);
            sum -= hash;
        }
    }
    REQUIRE(sum == 0);
}

TEST(no_colour_and_no_phase_shares_a_particle) {
    store_mesh("op: make_mesh, shape: cloth, resolution: 70");
    ordering order = order_stored_mesh("triangles");
    check_partition(&order);
    REQUIRE_EQUAL(order.partition.patches[0].color_count, 8); // the most edges at a vertex

    enum { ROWS = 3000, CELLS = 9000 };
    double *positions = allocate(3 * ROWS, sizeof *positions);
    int64_t *tangle = allocate(4 * CELLS, sizeof *tangle);
    for (int i = 0; i < 3 * ROWS; i++)
        positions[i] = random_between(0, 1);
    for (int i = 0; i < 4 * CELLS; i++) // around one hub, and then in a knot that overfills a patch
        tangle[i] = i >= 4 * ROWS / 3 ? random_below(150) : i % 4 == 0 ? 0 : random_below(ROWS);
    store_cells(positions, ROWS, 4, tangle, CELLS);
    order = order_stored_mesh("tets");
    check_partition(&order);
}

// Plain Gauss-Seidel in float64, with masses from the volumes and no compliance. An infinite share
// pins a vertex.
static void project_serially(const ordering *order, tr_constraint_kind kind, double *positions) {
    const tr_model *model = &order->model;
    const tr_links list = order->constraints[kind];
    const int corners = tr_constraint_corners(kind);
    for (const tr_link *link = list.items; link < list.items + list.count; link++) {
        const double measure = tr_link_measure(*link, positions);
        double gradients[4][3], inverse_mass = 0;
        for (int i = 0; i < 3 * corners; i++) {
            double *x = &positions[3 * link->corners[i / 3] + i % 3];
            const double before = *x;
            *x += 1e-7 * model->spacing;
            gradients[i / 3][i % 3] = (tr_link_measure(*link, positions) - measure) / (*x - before);
            *x = before;
            inverse_mass += pow(gradients[i / 3][i % 3], 2) / model->shares[link->corners[i / 3]];
        }
        if (inverse_mass == 0)
            continue;
        const double step = (tr_link_measure(*link, model->positions) - measure) / inverse_mass;
        for (int i = 0; i < 3 * corners; i++)
            positions[3 * link->corners[i / 3] + i % 3] +=
                step * gradients[i / 3][i % 3] / model->shares[link->corners[i / 3]];
    }
}

static double residual(const ordering *order, tr_constraint_kind kind, const double *positions) {
    const tr_links list = order->constraints[kind];
    double squares = 0;
    for (const tr_link *link = list.items; link < list.items + list.count; link++)
        squares += pow(
            tr_link_measure(*link, positions) - tr_link_measure(*link, order->model.positions), 2);
    return sqrt(squares);
}

// The body is squashed, with some noise, and then given 16 iterations to recover. Its strain is
// compared, and with `last_kind` its volumes too.
static void check_against_serial(tr_constraint_kind last_kind) {
    const array start = load("mesh.h5", "m/position");
    const ordering order = order_stored_mesh("tets");
    const tr_partition *partition = &order.partition;
    check_partition(&order);
    int64_t in_wide_phases = 0;
    for (int i = 0; i < partition->phase_count; i++)
        if (partition->phases[i].patch_count >= 32)
            in_wide_phases += partition->phases[i].constraint_count;
    REQUIRE(in_wide_phases > 0.8 * (double)partition->constraint_count);

    double *moves = allocate(start.count, sizeof *moves),
           *serial = allocate(start.count, sizeof *serial);
    for (int64_t i = 0; i < start.count; i++) {
        moves[i] =
            random_between(-0.1, 0.1) * order.model.spacing - (i % 3 == 2) * 0.05 * start.values[i];
        serial[i] = start.values[i] + moves[i];
    }
    save("mesh.h5", "m/velocity", TR_FLOAT64, start.rows, 3, moves);
    for (int i = 0; i < 2 * 16; i++)
        project_serially(&order, i % 2 ? TR_VOLUME : TR_STRETCH, serial);
    const ending end = simulate(FROM_FILE, "dt: 1, steps: 1, iterations: 16, gravity: [0, 0, 0]");
    REQUIRE(figure(end.run, "s", "launches_per_iteration") <= 16);
    REQUIRE(figure(end.run, "s", "launches") <=
            16 * figure(end.run, "s", "launches_per_iteration") + 3);
    for (tr_constraint_kind kind = TR_STRETCH; kind <= last_kind; kind += TR_VOLUME) {
        const double ratio =
            residual(&order, kind, end.positions.values) / residual(&order, kind, serial);
        REQUIRE_THAT(ratio <= 1.2, "the residual is %g times the serial one", ratio);
    }
}

static int64_t *shuffled(int64_t count) {
    int64_t *order = allocate(count, sizeof *order);
    for (int64_t i = 0; i < count; i++) {
        const int64_t other = random_below(i + 1);
        order[i] = order[other];
        order[other] = i;
    }
    return order;
}

TEST_ON_DEVICES(a_shuffled_ball_takes_few_wide_launches_and_converges_like_a_serial_solver) {
    const array ball = store_mesh("op: make_mesh, shape: sphere, solid: true, resolution: 17");
    const array tets = load("mesh.h5", "m/tets");
    const int64_t *rows = shuffled(ball.rows), *cells = shuffled(tets.rows);
    double *positions = allocate(ball.count, sizeof *positions);
    int64_t *corners = allocate(tets.count, sizeof *corners);
    for (int64_t i = 0; i < ball.count; i++)
        positions[3 * rows[i / 3] + i % 3] = ball.values[i];
    for (int64_t i = 0; i < tets.count; i++)
        corners[4 * cells[i / 4] + i % 4] = rows[(int64_t)tets.values[i]];
    store_cells(positions, ball.rows, 4, corners, tets.rows);
    check_against_serial(TR_STRETCH);
}

TEST_ON_DEVICES(the_bunny_takes_few_wide_launches_and_converges_like_a_serial_solver) {
    store_mesh(format("op: read_mesh, file: %s", real_file("mesh/bunny.mesh")));
    check_against_serial(TR_VOLUME);
}

TEST(a_hanging_bunny_keeps_its_volumes_as_well_as_under_a_serial_solver) {
    const array start = store_mesh(format("op: read_mesh, file: %s", real_file("mesh/bunny.mesh")));
    const ordering order = order_stored_mesh("tets");
    const double pinned_above = 0.04;
    double *serial = allocate(start.count, sizeof *serial);
    for (int64_t i = 0; i < start.count; i++) {
        const bool is_pinned = start.values[i - i % 3 + 2] >= pinned_above;
        serial[i] = start.values[i] - (i % 3 == 2 && !is_pinned) * 9.81 * 0.01 * 0.01;
        if (is_pinned)
            order.model.shares[i / 3] = INFINITY;
    }
    for (int i = 0; i < 2 * 16; i++)
        project_serially(&order, i % 2 ? TR_VOLUME : TR_STRETCH, serial);
    const ending end = simulate(
        FROM_FILE,
        format("steps: 1, iterations: 16, pin: {box: [[-1, -1, %g], [1, 1, 1]]}", pinned_above));
    const double ratio =
        residual(&order, TR_VOLUME, end.positions.values) / residual(&order, TR_VOLUME, serial);
    REQUIRE_THAT(ratio <= 1.2, "the residual is %g times the serial one", ratio);
}

#define BUSY_SCENE                                                                                 \
    "a: {op: make_mesh, shape: cloth, resolution: 56, origin: [0, 0, 0.42]}\n"                     \
    "b: {op: make_mesh, shape: block, resolution: 8, size: 0.4, origin: [0.3, 0.3, 0]}",           \
        "mesh: [a, b], steps: 10, iterations: 2, stretch: 1e-5, pin: {rows: 0}, wind: [3, 1, 0], " \
        "self_collision: true, colliders: {shape: plane}"

TEST_ON_DEVICES(a_second_run_gives_the_same_bits) {
    REQUIRE(same_bits(simulate_with("", BUSY_SCENE).positions,
                      simulate_with("", BUSY_SCENE).positions));
}

TEST(threads_and_instruction_sets_change_no_bit_and_opencl_agrees) {
    const array first = simulate_with("--threads 1", BUSY_SCENE).positions;
    REQUIRE(same_bits(first, simulate_with("--threads 2", BUSY_SCENE).positions));
    setenv("TAILRACE_SIMD", "baseline", 1);
    const array narrow = simulate_with("--threads 3", BUSY_SCENE).positions;
    unsetenv("TAILRACE_SIMD");
    REQUIRE(same_bits(first, narrow));
    const array other = simulate_with("--device opencl", BUSY_SCENE).positions;
    for (int64_t i = 0; i < first.count; i++)
        REQUIRE_NEAR(other.values[i], first.values[i], 1e-4);
}

TEST(a_step_of_a_cloth_of_256_by_256_takes_at_most_120_launches) {
    const outcome result =
        RUN("--device cpu",
            "m: {op: make_mesh, shape: cloth, resolution: 256}\ns: {op: pbd, mesh: m, steps: 0}");
    REQUIRE_EQUAL(figure(result, "s", "launches_per_iteration"), 2);
    const ending narrow =
        simulate_with("--device opencl", "m: {op: make_mesh, shape: cloth, resolution: 32}",
                      "mesh: m, steps: 1, pin: {rows: 0}");
    REQUIRE_EQUAL(figure(narrow.run, "s", "launches_per_iteration"), 2);
    REQUIRE(figure(narrow.run, "s", "launches") <= 120);
}
