#include "tests/harness/harness.h"

// A float64 field's only column.
static array make(const char *keys, const char *column) {
    RUN("", "f: {op: make_field, type: float64, %s}\nout: {op: write, data: f, file: out.h5}",
        keys);
    return load("out.h5", format("f/%s", column));
}

TEST(gradient_noise_is_0_at_the_lattice_and_slopes_along_an_edge_of_a_cube) {
    const char *const lattice = "box: [[-4, -4, -4], [4, 4, 4]], resolution: 9";
    const array values = make(format("%s, function: noise(position)", lattice), "value");
    const array slopes =
        make(format("%s, function: noise(position), curl: true", lattice), "velocity");
    int kinds[9] = {0};
    for (int i = 0; i < values.count; i++) {
        const double u = slopes.values[3 * i], v = slopes.values[3 * i + 1];
        REQUIRE(values.values[i] == 0 && u == round(u) && fabs(u) <= 1 && v == round(v) &&
                fabs(v) <= 1);
        kinds[(int)(3 * u + v + 4)]++;
    }
    for (int i = 0; i < 9; i++) // of the 12 gradients, two share each (u, v) that has a 0
        REQUIRE_NEAR(kinds[i], i == 4 ? 0 : 729.0 / (i % 2 ? 6 : 12), i == 4 ? 0 : 35);
}

TEST(each_noise_has_the_range_and_the_moments_of_its_definition) {
    const array all = make("box: [[-90, -90, -90], [91, 92, 93]], resolution: 30, function: "
                           "[noise(position), sparse_noise(position), cellular_noise(position)]",
                           "velocity");
    double sums[2] = {0}, squares = 0, near = 0;
    const double count = (double)all.count / 3;
    for (const double *at = all.values; at < all.values + all.count; at += 3) {
        REQUIRE(fabs(at[0]) <= 1.04 && at[2] >= 0 && at[2] <= 1);
        sums[0] += at[0];
        sums[1] += at[1];
        squares += at[1] * at[1];
        near += at[2] < 0.15;
    }
    REQUIRE(fabs(sums[0] / count) < 0.01 && fabs(sums[1] / count) < 0.02);
    REQUIRE_NEAR(squares / count, 4 * M_PI * 2 * 535 / 18018, 0.03);
    REQUIRE_NEAR(near / count, 2 * 4.0 / 3 * M_PI * pow(0.15, 3), 0.004); // two nodes a cell
}

TEST_ON_DEVICES(octaves_add_up_and_only_the_seed_changes_a_bit) {
    const char *const keys = "resolution: 7, function: ['fractal_noise(3 * position, 2) - "
                             "noise(3 * position) - 2^-0.8 * noise(6 * position)', "
                             "sparse_noise(5 * position) + noise(x), cellular_noise(y - 9)]";
    const array values = make(keys, "velocity");
    for (int i = 0; i < values.count; i += 3)
        REQUIRE_NEAR(values.values[i], 0, 1e-15);
    REQUIRE_SUCCESS(tailrace("run p.yaml --device cpu"));
    REQUIRE(same_bits(values, load("out.h5", "f/velocity")));
    REQUIRE_SUCCESS(tailrace("run p.yaml --device cpu --set f.seed=1"));
    REQUIRE(!same_bits(values, load("out.h5", "f/velocity")));
}

TEST(a_curl_agrees_with_differences) {
    static const char *const potentials[] = {
        "['fractal_noise(3 * position, 2)', sparse_noise(2 * position), cellular_noise(position)]",
        ("['sin(x * y) / cos(z) + tan(y)', 'exp(x) * log(z) - log10(x)^3 + x^z', "
         "'atan2(x, y) + length(position) + abs(-x) % y']"),
        "['min(y, z) * max(y, z, 0.6)', 'if(x < 0.41, x * z, -z)', floor(9 * x) + sqrt(y)]",
    };
    const double step = 1e-6;
    for (int trial = 0; trial < 12; trial++) {
        const double x = random_between(0.1, 1), y = random_between(0.1, 1),
                     z = random_between(0.1, 1);
        const char *keys = format(
            "box: [[%.17g, %.17g, %.17g], [%.17g, %.17g, %.17g]], resolution: 3, function: %s",
            x - step, y - step, z - step, x + step, y + step, z + step, potentials[trial % 3]);
        const double *middle = make(keys, "velocity").values + 3 * 13;
        const double *curl = make(format("%s, curl: true", keys), "velocity").values + 3 * 13;
        static const int strides[] = {3, 9, 27};
        for (int axis = 0; axis < 3; axis++) {
            const int u = (axis + 1) % 3, v = (axis + 2) % 3;
            const double difference = middle[v + strides[u]] - middle[v - strides[u]] -
                                      (middle[u + strides[v]] - middle[u - strides[v]]);
            REQUIRE_NEAR(curl[axis], difference / (2 * step), 1e-7);
        }
    }
}

TEST(functions_that_make_no_field_are_refused) {
    static const char *const cases[][2] = {
        {"resolution: 3", "needs 'shape' or 'function'"},
        {"shape: abc, curl: true", "only a 'function' has a 'curl'"},
        {"function: [x, y], curl: true", "a curl is of one formula"},
        {"function: [x, y, 1], resolution: [3, 3]", "has 3 values, and the field is 2-D"},
        {"function: 'fractal_noise(position, x)'", "the octaves must be one whole number"},
        {"function: 'noise([position, time])'", "up to 3 values"},
    };
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(run("", "f: {op: make_field, %s}", cases[i][0]), 2, cases[i][1]);
}
