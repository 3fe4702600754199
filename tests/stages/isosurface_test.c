#include <stdio.h>

#include "kernels/common/double3_math.h"
#include "pipeline/stages/flow/isosurface/cases.h"
#include "tests/harness/harness.h"

typedef struct {
    array position, normal, elements;
} mesh;

static mesh extract_with(const char *flags, const char *field, const char *keys) {
    RUN(flags,
        "f: {%s}\ns: {op: isosurface, field: f, %s}\nout: {op: write, data: s, file: out.h5}",
        field, keys);
    return (mesh){load("out.h5", "s/position"), load("out.h5", "s/normal"),
                  load("out.h5", has_object("out.h5", "s/lines") ? "s/lines" : "s/triangles")};
}

#define FIELD_FILE "op: read_field, file: in.h5, velocity: none, columns: value, axes: "

// Samples a function on a grid from -1 to 1, which `warp` stretches, and finds where it is 0.
static mesh extract(double (*function)(tr_double3), const int64_t nodes[3], double warp) {
    const int dimensions = nodes[2] > 1 ? 3 : 2;
    double *axes[3], *values = allocate(nodes[0] * nodes[1] * nodes[2], sizeof *values),
                     *next = values;
    remove("in.h5");
    for (int axis = 0; axis < 3; axis++) {
        axes[axis] = allocate(nodes[axis], sizeof(double));
        for (int i = 0; i < nodes[axis] && axis < dimensions; i++) {
            const double even = 2.0 * i / (double)(nodes[axis] - 1) - 1;
            axes[axis][i] = even + warp * sin((axis + 1) * M_PI * even) / (axis + 1);
        }
        if (axis < dimensions)
            save("in.h5", format("%c", 'x' + axis), TR_FLOAT64, nodes[axis], 0, axes[axis]);
    }
    for (int k = 0; k < nodes[2]; k++)
        for (int j = 0; j < nodes[1]; j++)
            for (int i = 0; i < nodes[0]; i++)
                *next++ = function((tr_double3){{axes[0][i], axes[1][j], axes[2][k]}});
    const int64_t shape[] = {nodes[2], nodes[1], nodes[0]};
    save_array("in.h5", "value", TR_FLOAT64, dimensions, shape + 3 - dimensions, values);
    return extract_with("", dimensions == 3 ? FIELD_FILE "[z, y, x]" : FIELD_FILE "[y, x]",
                        "level: 0");
}

static tr_double3 row_of(array column, double row) {
    const double *values = column.values + (int64_t)row * column.shape[1];
    return (tr_double3){{values[0], values[1], column.shape[1] > 2 ? values[2] : 0}};
}

static int compare_numbers(const void *a, const void *b) {
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

// Requires every vertex to be used, and no edge to be run along twice in one direction. Returns how
// many are not run along in the other, and flags their vertices.
static int64_t count_open_edges(mesh surface, bool *is_on_rim) {
    const int64_t count = surface.elements.count, vertices = surface.position.rows;
    const int64_t *corners = surface.elements.raw;
    int64_t *edges = allocate(count, sizeof *edges), open = 0;
    bool *is_used = allocate(vertices, sizeof *is_used);
    for (int64_t i = 0; i < count; i++) {
        REQUIRE(corners[i] >= 0 && corners[i] < vertices);
        edges[i] = corners[i] * vertices + corners[i - i % 3 + (i + 1) % 3];
        is_used[corners[i]] = true;
    }
    REQUIRE(!memchr(is_used, false, (size_t)vertices));
    qsort(edges, (size_t)count, sizeof *edges, compare_numbers);
    for (int64_t i = 0; i < count; i++) {
        const int64_t from = edges[i] / vertices, to = edges[i] % vertices;
        REQUIRE(from != to && (i == 0 || edges[i] != edges[i - 1]));
        if (bsearch(&(int64_t){to * vertices + from}, edges, (size_t)count, sizeof *edges,
                    compare_numbers))
            continue;
        open++;
        if (is_on_rim)
            is_on_rim[from] = true;
    }
    return open;
}

static int64_t euler_characteristic(mesh surface) {
    REQUIRE_EQUAL(count_open_edges(surface, NULL), 0);
    return surface.position.rows - surface.elements.rows / 2;
}

static double ball(tr_double3 p) {
    return 0.64 - tr_double3_dot(p, p);
}

static double ring(tr_double3 p) {
    return 0.2 - hypot(hypot(p.x, p.y) - 0.6, p.z);
}

static double two_balls(tr_double3 p) {
    return 0.3 - hypot(hypot(fabs(p.x) - 0.5, p.y), p.z);
}

// Below the level on the faces of the grid. Some nodes are exactly at it.
static double noise(tr_double3 p) {
    return fmax(fabs(p.x), fmax(fabs(p.y), fabs(p.z))) > 0.9999 ? -1
                                                                : (double)random_below(20) - 10;
}

static double noise_with_holes(tr_double3 p) {
    return random_below(30) > 0 ? noise(p) : random_below(2) ? NAN : INFINITY;
}

static double ball_with_no_top(tr_double3 p) {
    return p.z > 0.51 ? NAN : ball(p);
}

TEST_ON_DEVICES(a_sphere_has_its_area_volume_and_normals_on_stretched_axes) {
    const mesh sphere = extract(ball, (int64_t[]){65, 50, 41}, 0.15);
    double area = 0, volume = 0;
    for (const double *corners = sphere.elements.values;
         corners < sphere.elements.values + sphere.elements.count; corners += 3) {
        const tr_double3 a = row_of(sphere.position, corners[0]);
        const tr_double3 normal =
            tr_double3_cross(tr_double3_minus(row_of(sphere.position, corners[1]), a),
                             tr_double3_minus(row_of(sphere.position, corners[2]), a));
        area += tr_double3_length(normal) / 2;
        volume += tr_double3_dot(a, normal) / 6;
    }
    REQUIRE_NEAR(area / (4 * M_PI * 0.64), 1, 0.003);
    REQUIRE_NEAR(volume / (4 * M_PI * 0.512 / 3), 1, 0.005);
    REQUIRE_EQUAL(euler_characteristic(sphere), 2);
    for (int i = 0; i < sphere.position.rows; i++) { // the differences are exact for a quadratic
        const tr_double3 outward = tr_double3_unit(row_of(sphere.position, i));
        REQUIRE_NEAR(tr_double3_length(tr_double3_minus(row_of(sphere.normal, i), outward)), 0,
                     1e-6);
    }
}

TEST_ON_DEVICES(shapes_have_their_euler_characteristics) {
    REQUIRE_EQUAL(euler_characteristic(extract(ring, (int64_t[]){33, 30, 21}, 0)), 0);
    REQUIRE_EQUAL(euler_characteristic(extract(two_balls, (int64_t[]){64, 12, 13}, 0)), 4);
}

// Each grid has every case many times over, beside most of its possible neighbours.
TEST_ON_DEVICES(random_fields_give_closed_manifolds) {
    static const int64_t widths[] = {3, 32, 33, 34, 67};
    for (int i = 0; i < TR_COUNT(widths); i++)
        REQUIRE_EQUAL(euler_characteristic(extract(noise, (int64_t[]){widths[i], 25, 24}, 0)) % 2,
                      0);
}

TEST_ON_DEVICES(missing_values_open_the_surface_only_beside_them) {
    const mesh bowl = extract(ball_with_no_top, (int64_t[]){41, 41, 41}, 0);
    bool *is_on_rim = allocate(bowl.position.rows, sizeof *is_on_rim);
    const int64_t open = count_open_edges(bowl, is_on_rim);
    REQUIRE_EQUAL(2 * bowl.position.rows - bowl.elements.rows - open, 2); // a disc
    for (int i = 0; i < bowl.position.rows; i++) {
        const tr_double3 p = row_of(bowl.position, i);
        REQUIRE(!is_on_rim[i] || p.z == 0.5);
        REQUIRE_NEAR(tr_double3_dot(row_of(bowl.normal, i), tr_double3_unit(p)), 1, 1e-3);
    }
}

TEST(every_device_gives_the_same_bits) {
    const mesh first = extract(noise_with_holes, (int64_t[]){70, 19, 11}, 0.1);
    REQUIRE(count_open_edges(first, NULL) > 0);
    for (int i = 0; i < first.position.rows; i++)
        REQUIRE_NEAR(tr_double3_length(row_of(first.normal, i)), 1, 1e-6);
    setenv("TAILRACE_SIMD", "baseline", 1);
    for (int i = 0; i < 2; i++) {
        const mesh other =
            extract_with(i ? "--device opencl" : "--threads 3", FIELD_FILE "[z, y, x]", "level: 0");
        REQUIRE(same_bits(first.position, other.position) && same_bits(first.normal, other.normal));
        REQUIRE(same_bits(first.elements, other.elements));
    }
    unsetenv("TAILRACE_SIMD");
}

TEST_ON_DEVICES(contours_close_and_have_the_higher_values_on_their_left) {
    const mesh circle = extract(ball, (int64_t[]){70, 60, 1}, 0.1);
    double length = 0, area = 0;
    for (const double *ends = circle.elements.values;
         ends < circle.elements.values + circle.elements.count; ends += 2) {
        const tr_double3 a = row_of(circle.position, ends[0]), b = row_of(circle.position, ends[1]);
        length += tr_double3_length(tr_double3_minus(b, a));
        area += tr_double3_cross(a, b).z / 2;
    }
    REQUIRE_NEAR(length, 2 * M_PI * 0.8, 0.004);
    REQUIRE_NEAR(area, M_PI * 0.64, 0.003);

    const mesh tangle = extract(noise, (int64_t[]){65, 40, 1}, 0);
    int *uses = allocate(2 * tangle.position.rows, sizeof *uses); // as a start, and as an end
    for (int i = 0; i < tangle.elements.count; i++)
        uses[2 * (int)tangle.elements.values[i] + i % 2]++;
    for (int i = 0; i < 2 * tangle.position.rows; i++)
        REQUIRE_EQUAL(uses[i], 1);
}

TEST(every_case_uses_just_the_edges_that_cross_the_level) {
    tr_cube_case cases[TR_CUBE_CASES];
    tr_cube_cases_build(3, cases);
    for (int number = 0; number < TR_CUBE_CASES; number++) {
        unsigned used = 0, crossing = 0;
        REQUIRE(3 * cases[number].count <= TR_CASE_CORNERS);
        for (int i = 0; i < 3 * cases[number].count; i++)
            used |= 1u << cases[number].edges[i];
        for (int edge = 0; edge < 24; edge++)
            crossing |= (unsigned)((number >> edge % 8 ^ number >> (edge % 8 | 1 << edge / 8)) & 1)
                        << edge;
        REQUIRE_EQUAL(used, crossing);
    }
}

TEST_ON_DEVICES(vectors_give_their_magnitude_and_are_carried_along) {
    const mesh surface =
        extract_with("", "op: make_field, shape: abc, resolution: 70", "level: [1, 3]");
    const array level = load("out.h5", "s/level"), velocity = load("out.h5", "s/velocity");
    REQUIRE(level.values[0] == 1 && level.values[level.rows - 1] == 3);
    count_open_edges(surface, NULL);
    for (int64_t i = 0; i < level.rows; i++) {
        const tr_double3 p = row_of(surface.position, (double)i);
        const tr_double3 exact = {{sqrt(3) * sin(p.z) + cos(p.y),
                                   sqrt(2) * sin(p.x) + sqrt(3) * cos(p.z),
                                   sin(p.y) + sqrt(2) * cos(p.x)}};
        REQUIRE_NEAR(tr_double3_length(exact), level.values[i], 0.005);
        REQUIRE_NEAR(tr_double3_length(tr_double3_minus(row_of(velocity, (double)i), exact)), 0,
                     0.005);
    }
}

TEST_ON_DEVICES(a_series_may_have_empty_frames) {
    const outcome result = RUN("", "f: {op: make_field, shape: double_gyre, duration: 5, dt: 2.5}\n"
                                   "s: {op: isosurface, field: f, of: speed, level: 0.4}\n"
                                   "out: {op: write, data: s, file: out.h5}");
    REQUIRE_TEXT(result.out, "does not cross the level in some frames");
    REQUIRE_EQUAL(load("out.h5", "s/frames/000000/position").rows, 0);
    REQUIRE(load("out.h5", "s/frames/000001/lines").rows > 10);
    REQUIRE_EQUAL(load("out.h5", "s/frames/000002/position").rows, 0);
}

TEST(a_surface_can_seed_a_flow) {
    RUN("",
        "f: {op: make_field, shape: abc, resolution: 16}\ns: {op: isosurface, field: f, level: 3}\n"
        "wind: {op: make_field, shape: uniform, velocity: [0, 0, 2]}\n"
        "a: {op: advect, field: wind, points: s, duration: 1, dt: 0.5}\n"
        "out: {op: write, data: [s, a], file: out.h5}");
    const array before = load("out.h5", "s/position"), after = load("out.h5", "a/position");
    REQUIRE(before.rows > 100 &&
            same_bits(load("out.h5", "s/triangles"), load("out.h5", "a/triangles")));
    for (int64_t i = 0; i < before.count; i++)
        REQUIRE_NEAR(after.values[i] - before.values[i], i % 3 == 2 ? 2 : 0, 1e-6);
}

TEST(an_unknown_column_is_refused) {
    REQUIRE_FAILURE(run("", "f: {op: make_field, shape: abc}\ns: {op: isosurface, field: f, of: "
                            "velocty, level: 1}"),
                    2, "did you mean 'velocity'");
}
