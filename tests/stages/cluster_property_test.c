// Random clouds and settings, against a plain reading of the method that shares no code with it.
#include <stdio.h>

#include "pipeline/stages/points/cluster/table.h"
#include "tests/harness/harness.h"

enum { ROWS = 6000 };

typedef struct {
    double x[3], value, weight;
    int64_t id;
    double u[3], cell[3];
} point;

typedef struct {
    int dimensions;
    double size[3], origin[3], gamma;
    bool is_single, adapts, is_weighted, keeps_nearest, is_projected;
} trial;

static const double view[4][4] = {{1, 0.2, 0, 0}, {0, 1, 0, 1}, {0, 0, 0.5, 0}, {0, 0, 1, 4}};

static int compare_cells(const void *left, const void *right) {
    const point *a = left, *b = right;
    for (int axis = 2; axis >= 0; axis--)
        if (a->cell[axis] != b->cell[axis])
            return a->cell[axis] < b->cell[axis] ? -1 : 1;
    return 0;
}

static point *make_cloud(const trial *rules) {
    point *points = allocate(ROWS, sizeof *points);
    for (int i = 0; i < ROWS; i++) {
        const double reach = i % 500 == 0 && !rules->is_projected ? 300 : random_between(0, 6);
        for (int axis = 0; axis < rules->dimensions; axis++) {
            const double x = random_between(-reach, reach);
            points[i].x[axis] = rules->is_single ? (float)x : x;
        }
        points[i].value = random_between(-1, 1) * exp(random_between(-20, 20));
        points[i].weight = (double)random_below(8) / 8;
        points[i].id = i;
    }
    return points;
}

static void save_cloud(const trial *rules, const point *points) {
    const int d = rules->dimensions;
    double *wide = allocate(ROWS * d, sizeof *wide), *values = allocate(ROWS, sizeof *values);
    float *narrow = allocate(ROWS * d, sizeof *narrow), *weights = allocate(ROWS, sizeof *weights);
    int64_t *ids = allocate(ROWS, sizeof *ids);
    for (int i = 0; i < ROWS; i++) {
        for (int axis = 0; axis < d; axis++)
            narrow[i * d + axis] = (float)(wide[i * d + axis] = points[i].x[axis]);
        values[i] = points[i].value;
        weights[i] = (float)(1 - points[i].weight);
        ids[i] = points[i].id;
    }
    remove("in.h5");
    save("in.h5", "position", rules->is_single ? TR_FLOAT32 : TR_FLOAT64, ROWS, d,
         rules->is_single ? (void *)narrow : wide);
    save("in.h5", "value", TR_FLOAT64, ROWS, 0, values);
    save("in.h5", "flatness", TR_FLOAT32, ROWS, 0, weights);
    save("in.h5", "id", TR_INT64, ROWS, 0, ids);
}

static const char *list_of(const double *values, int count) {
    const char *text = format("[%.17g", values[0]);
    for (int i = 1; i < count; i++)
        text = format("%s, %.17g", text, values[i]);
    return format("%s]", text);
}

static void run_trial(const trial *rules, const char *flags, const char *file) {
    const int axes = rules->is_projected ? 3 : rules->dimensions;
    RUN(flags,
        "p: {op: read_points, file: in.h5, dataset: position, columns: [value, flatness, id]}\n"
        "c: {op: cluster, points: p, cell_size: %s, origin: %s, adapt: %s, gamma: %g, keep: "
        "%s%s%s}\n"
        "out: {op: write, data: c, file: %s}",
        list_of(rules->size, axes), list_of(rules->origin, axes), rules->adapts ? "true" : "false",
        rules->gamma, rules->keeps_nearest ? "nearest" : "centroid",
        rules->is_weighted ? ", weight: 1 - flatness" : "",
        rules->is_projected ? format(", projection: [%s, %s, %s, %s]", list_of(view[0], 4),
                                     list_of(view[1], 4), list_of(view[2], 4), list_of(view[3], 4))
                            : "",
        file);
}

// Returns how many are in view; they come first, sorted.
static int place_points(const trial *rules, point *points) {
    int kept = 0;
    for (int i = 0; i < ROWS; i++) {
        point p = points[i];
        double clip[4];
        for (int k = 0; k < 4; k++)
            clip[k] = view[k][0] * p.x[0] + view[k][1] * p.x[1] + view[k][2] * p.x[2] + view[k][3];
        bool is_in_view = clip[3] > 0;
        for (int axis = 0; axis < (rules->is_projected ? 3 : rules->dimensions); axis++) {
            const double x = rules->is_projected ? clip[axis] / clip[3] : p.x[axis];
            is_in_view &= fabs(x) <= 1;
            p.u[axis] = (x - rules->origin[axis]) / rules->size[axis];
            p.cell[axis] = floor(p.u[axis]);
        }
        if (is_in_view || !rules->is_projected)
            points[kept++] = p;
    }
    qsort(points, (size_t)kept, sizeof *points, compare_cells);
    return kept;
}

// -1 for an empty cell.
static double density_at(const trial *rules, const point *points, int count, point where) {
    const point *first = bsearch(&where, points, (size_t)count, sizeof *points, compare_cells);
    if (!first)
        return -1;
    while (first > points && compare_cells(first - 1, &where) == 0)
        first--;
    double density = 0;
    for (; first < points + count && compare_cells(first, &where) == 0; first++)
        density += rules->is_weighted ? first->weight : 1;
    return density;
}

static point *move_points(const trial *rules, const point *points, int count) {
    point *moved = allocate(count, sizeof *moved);
    for (int i = 0; i < count; i++) {
        point target = moved[i] = points[i];
        double farthest = -1, there = -1;
        for (int axis = 0; axis < 3; axis++) {
            const double d = points[i].u[axis] - points[i].cell[axis] - 0.5;
            point neighbour = points[i];
            neighbour.cell[axis] += d >= 0 ? 1 : -1;
            const double density = density_at(rules, points, count, neighbour);
            if (density >= 0 && fabs(d) > farthest) {
                farthest = fabs(d);
                there = density;
                target = neighbour;
            }
        }
        const double here = density_at(rules, points, count, points[i]);
        if (there >= 0 && here > there &&
            farthest > fmax(0.1, pow(there / (here + there), rules->gamma)))
            moved[i] = target;
    }
    qsort(moved, (size_t)count, sizeof *moved, compare_cells);
    return moved;
}

typedef struct {
    array position, count, cell, value, id, weight;
} result;

static result load_result(const trial *rules, const char *file) {
    return (result){load(file, "c/position"),
                    load(file, "c/count"),
                    load(file, "c/cell"),
                    load(file, "c/value"),
                    load(file, rules->keeps_nearest ? "c/id" : "c/count"),
                    load(file, rules->is_weighted ? "c/total_weight" : "c/count")};
}

static double distance_between(const double a[3], const double b[3]) {
    return hypot(hypot(a[0] - b[0], a[1] - b[1]), a[2] - b[2]);
}

static void check_cell(const trial *rules, const result *found, int row, const point *members,
                       int count) {
    const int d = rules->dimensions;
    const double tolerance = rules->is_projected ? 2e-8 : 3e-9;
    double mean[3] = {0}, largest = 0, weight = 0, least = INFINITY;
    long double value = 0;
    for (const point *p = members; p < members + count; p++) {
        for (int axis = 0; axis < d; axis++)
            mean[axis] += p->x[axis] / count;
        value += (long double)p->value / count;
        largest = fmax(largest, fabs(p->value));
        weight += p->weight;
    }
    REQUIRE_EQUAL(found->count.values[row], count);
    REQUIRE_EQUAL(found->weight.values[row], rules->is_weighted ? weight : count);
    for (int axis = 0; axis < found->cell.shape[1]; axis++)
        REQUIRE_EQUAL(found->cell.values[row * found->cell.shape[1] + axis], members->cell[axis]);

    const point *chosen = NULL;
    for (const point *p = members; p < members + count; p++) {
        least = fmin(least, distance_between(p->x, mean));
        chosen = (double)p->id == found->id.values[row] ? p : chosen;
    }
    const bool nearest = rules->keeps_nearest;
    REQUIRE(!nearest || (chosen && distance_between(chosen->x, mean) <= least + 4 * tolerance));
    for (int axis = 0; axis < d; axis++)
        REQUIRE_NEAR(found->position.values[row * d + axis], nearest ? chosen->x[axis] : mean[axis],
                     nearest ? 0 : tolerance);
    REQUIRE_NEAR(found->value.values[row], nearest ? chosen->value : value,
                 nearest ? 0 : 1e-15 * largest);
}

static trial random_trial(int number) {
    trial rules = {
        .dimensions = number % 3 == 0 ? 2 : 3,
        .gamma = random_below(2) ? 1 : 1.5,
        .is_single = random_below(2),
        .adapts = number & 1,
        .keeps_nearest = number & 2,
        .is_weighted = number & 4,
        .is_projected = number & 8,
    };
    const double scale = (rules.is_projected ? 0.2 : 1) * (number % 5 == 0 ? 0.1 : 1);
    for (int axis = 0; axis < 3; axis++) {
        rules.size[axis] = scale * random_between(0.5, 2);
        rules.origin[axis] = random_between(-1, 1);
    }
    return rules;
}

TEST_ON_DEVICES(every_mix_of_settings_matches_brute_force) {
    for (int number = 0; number < 16; number++) {
        const trial rules = random_trial(number);
        point *points = make_cloud(&rules);
        save_cloud(&rules, points);
        run_trial(&rules, number % 3 == 1 ? "--memory 600K" : "", "out.h5");
        const result found = load_result(&rules, "out.h5");
        const int count = place_points(&rules, points);
        if (rules.adapts)
            points = move_points(&rules, points, count);
        int row = 0;
        for (int first = 0, end = 0; first < count; first = end) {
            while (end < count && compare_cells(&points[first], &points[end]) == 0)
                end++;
            REQUIRE(row < found.count.rows);
            check_cell(&rules, &found, row++, points + first, end - first);
        }
        REQUIRE_EQUAL(found.count.rows, row);
    }
}

TEST(bits_do_not_depend_on_device_threads_memory_or_row_order) {
    static const char *const flags[] = {"--device opencl", "--device opencl --memory 300K",
                                        "--threads 3", "--threads 1 --memory 100K"};
    for (int number = 0; number < 16; number += 3) {
        const trial rules = random_trial(number);
        point *points = make_cloud(&rules);
        memcpy(points[1].x, points[2].x, sizeof points->x);
        save_cloud(&rules, points);
        run_trial(&rules, "", "first.h5");
        const result first = load_result(&rules, "first.h5");
        for (int i = 0; i < TR_COUNT(flags); i++) {
            for (int row = 1; row < ROWS; row++) {
                const int64_t other = random_below(row + 1);
                const point swapped = points[other];
                points[other] = points[row];
                points[row] = swapped;
            }
            save_cloud(&rules, points);
            setenv("TAILRACE_SIMD", i == 2 ? "baseline" : "", 1);
            run_trial(&rules, flags[i], "out.h5");
            const result again = load_result(&rules, "out.h5");
            REQUIRE(same_bits(first.position, again.position) &&
                    same_bits(first.count, again.count));
            REQUIRE(same_bits(first.cell, again.cell) && same_bits(first.value, again.value));
            REQUIRE(same_bits(first.id, again.id) && same_bits(first.weight, again.weight));
        }
    }
    unsetenv("TAILRACE_SIMD");
}

TEST(a_million_million_points_in_one_cell_do_not_overflow) {
    const int64_t rows = 1000000000;
    const tr_cell part = {{1, 2, 3},
                          .tally = {{rows << 30, rows * (3 << 28), -(rows << 29)}, rows}};
    tr_cell_table table;
    tr_cell_list list;
    REQUIRE_OK(tr_cell_table_create(&test_arena, 0, 2, &table, &test_error));
    for (int i = 0; i < 1000; i++)
        REQUIRE_OK(tr_cell_table_merge(&table, &part, 1));
    REQUIRE_OK(tr_cell_table_list(&table, &list));
    const tr_cell *whole = TR_CELL_AT(&list, 0);
    REQUIRE(list.count == 1 && whole->tally.count == 1000 * rows);
    REQUIRE_EQUAL(tr_cell_mean_offset(whole, 0) / TR_OFFSET_UNIT, 1);
    REQUIRE_EQUAL(tr_cell_mean_offset(whole, 1) / TR_OFFSET_UNIT, 0.75);
    REQUIRE_EQUAL(tr_cell_mean_offset(whole, 2) / TR_OFFSET_UNIT, -0.5);
}
