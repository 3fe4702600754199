#include "tests/harness/harness.h"

typedef struct {
    int64_t rows;
    double *positions, *masses, *lengths, *velocities;
} cloud;

static cloud make_cloud(int64_t rows, double longest) {
    cloud made = {rows, allocate(rows, 24), allocate(rows, 8), allocate(rows, 8),
                  allocate(rows, 24)};
    for (int64_t row = 0; row < rows; row++) {
        for (int axis = 0; axis < 3; axis++) {
            made.positions[3 * row + axis] = random_between(0, 1);
            made.velocities[3 * row + axis] = random_between(-1, 5);
        }
        made.masses[row] = random_between(0.1, 3);
        made.lengths[row] = longest * pow(random_between(0, 1), 3);
    }
    return made;
}

static void save_cloud(const char *file, cloud points) {
    remove(file);
    save(file, "position", TR_FLOAT64, points.rows, 3, points.positions);
    save(file, "mass", TR_FLOAT64, points.rows, 0, points.masses);
    save(file, "smoothing_length", TR_FLOAT64, points.rows, 0, points.lengths);
    save(file, "velocity", TR_FLOAT64, points.rows, 3, points.velocities);
}

static void save_particle(double x, double y, double z, double length) {
    save_cloud("in.h5",
               (cloud){1, (double[]){x, y, z}, &(double){2}, &length, (double[]){1, 2, 3}});
}

static outcome try_deposit(const char *flags, const char *reading, const char *keys) {
    return run(flags,
               "p: {op: read_points, file: in.h5, dataset: position, %s}\n"
               "d: {op: deposit, points: p, %s}\n"
               "out: {op: write, data: d, file: out.h5}",
               reading, keys);
}

#define DEPOSIT(flags, reading, keys) REQUIRE_SUCCESS(try_deposit(flags, reading, keys))
#define UNIT_BOX "box: [[0, 0, 0], [1, 1, 1]], "

static double sum_of(const double *values, int64_t count) {
    long double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += values[i];
    return (double)sum;
}

// From the density and the spacing of the axes.
static double mass_on_grid(void) {
    const array density = load("out.h5", "d/density");
    double mass = sum_of(density.values, density.count);
    for (int axis = 0; axis < density.rank; axis++) {
        const array centres = load("out.h5", format("d/%c", "xyz"[axis]));
        mass *=
            (centres.values[centres.count - 1] - centres.values[0]) / (double)(centres.count - 1);
    }
    return mass;
}

static double cubic_spline(double q) {
    return 8 / M_PI * (q < 0.5 ? 1 - 6 * q * q + 6 * q * q * q : q < 1 ? 2 * pow(1 - q, 3) : 0);
}

TEST_ON_DEVICES(a_particle_becomes_its_kernel_and_the_box_cuts_it_off) {
    static const double lengths[] = {0.4, 3, 100};
    for (int i = 0; i < TR_COUNT(lengths); i++) {
        const double length = lengths[i], cube = pow(length, 3);
        save_particle(0.52, 0.47, i == 0 ? 0.5 : 1.5, length);
        DEPOSIT("", "", UNIT_BOX "resolution: [24, 20, 28]");
        const array density = load("out.h5", "d/density");
        for (int cell = 0; cell < 24 * 20 * 28; cell++) {
            const int x = cell % 24, y = cell / 24 % 20, z = cell / 480;
            const double distance = hypot(hypot((x + 0.5) / 24 - 0.52, (y + 0.5) / 20 - 0.47),
                                          (z + 0.5) / 28 - (i == 0 ? 0.5 : 1.5));
            REQUIRE_NEAR(density.values[cell] * cube / 2, cubic_spline(distance / length), 2e-4);
        }
    }
}

TEST_ON_DEVICES(a_map_is_the_kernel_integrated_along_the_line_of_sight) {
    save_particle(7, 0.5, 0.25, 0.2);
    DEPOSIT("", "",
            "project: x, box: [[0, 0], [1, 0.5]], resolution: [601, 33], columns: [velocity]");
    const array density = load("out.h5", "d/density"), velocity = load("out.h5", "d/velocity");
    const int middle = 16 * 601 + 300;
    REQUIRE(density.shape[0] == 33 && density.shape[1] == 601);
    REQUIRE_NEAR(density.values[middle], 2 * (6 / M_PI) / (0.2 * 0.2), 0.01);
    REQUIRE_NEAR(mass_on_grid(), 2, 2e-7);
    REQUIRE(velocity.values[3 * middle] == 2 && velocity.values[3 * middle + 2] == 1);
    REQUIRE(isnan(velocity.values[0]));
    REQUIRE_TEXT(DEPOSIT("", "", "project: x, " UNIT_BOX).err, "the grid is empty");
}

TEST(the_line_of_sight_is_a_name_a_number_or_a_flag) {
    static const struct {
        const char *project;
        double speed; // along it
    } cases[] = {{"Y", 2}, {"0", 1}, {"1", 2}, {"2", 3}, {"true", 3}};
    save_particle(0.5, 0.5, 0.5, 0.1);
    for (int i = 0; i < TR_COUNT(cases); i++) {
        DEPOSIT("", "", format("resolution: 1, columns: velocity, project: %s", cases[i].project));
        REQUIRE_NEAR(load("out.h5", "d/velocity").values[2], cases[i].speed, 1e-6);
        REQUIRE(!has_object("out.h5", "d/z"));
    }
    DEPOSIT("", "", "resolution: 1, project: false");
    REQUIRE(has_object("out.h5", "d/z"));
    REQUIRE_FAILURE(try_deposit("", "", "project: 3"), 2, "choose from x, y, z");
}

// The cell weights of one particle in a periodic unit box of n^3 cells, found by trying them all.
static void weigh_cells(const double *position, double length, int n, double *weights) {
    for (int cell = 0; cell < n * n * n; cell++) {
        double squares = 0;
        bool is_home = true;
        for (int axis = 0, rest = cell; axis < 3; axis++, rest /= n) {
            squares += pow(remainder((rest % n + 0.5) / n - position[axis], 1), 2);
            is_home &= (int)(position[axis] * n) == rest % n;
        }
        weights[cell] = length * n < 1 ? is_home : cubic_spline(sqrt(squares) / length);
    }
}

TEST_ON_DEVICES(masses_and_means_match_brute_force_in_a_periodic_box) {
    enum { N = 11, CELLS = N * N * N };
    const cloud points = make_cloud(600, 0.5);
    double *mass = allocate(CELLS, 8), *momentum = allocate(CELLS, 8), weights[CELLS];
    for (int64_t row = 0; row < points.rows; row++) {
        weigh_cells(points.positions + 3 * row, points.lengths[row], N, weights);
        const double scale = points.masses[row] / sum_of(weights, CELLS);
        for (int cell = 0; cell < CELLS; cell++) {
            mass[cell] += scale * weights[cell];
            momentum[cell] += scale * weights[cell] * points.velocities[3 * row + 1];
        }
        points.positions[3 * row] += points.positions[3 * row] < 0.2; // a little outside the box
    }
    save_cloud("in.h5", points);
    DEPOSIT("--threads 3", "periodic: 1", "resolution: 11, columns: [mass, velocity]");
    const array found = load("out.h5", "d/mass"), velocity = load("out.h5", "d/velocity");
    for (int cell = 0; cell < CELLS; cell++) {
        REQUIRE_NEAR(found.values[cell], mass[cell], 1e-3 * mass[cell]);
        REQUIRE_NEAR(velocity.values[3 * cell + 1], momentum[cell] / mass[cell], 2e-3);
    }
}

TEST_ON_DEVICES(mass_is_conserved_at_every_size_of_particle) {
    static const char *const cases[][2] = {
        {"periodic: 1", "resolution: [2, 40, 7], kernel: wendland_c6"},
        {"periodic: 1", "resolution: 300, project: y"},
        {"periodic: 1", "resolution: 5, smoothing_length: 1e9"},
        {"periodic: 1", "resolution: 8, box: [[-2, -2, -2], [3, 3, 3]]"},
        {"periodic: [1, 0, 0]", "resolution: 20"},
        {"", "resolution: 30, kernel: quintic"},
        {"", "resolution: 9, smoothing_length: 0"},
        {"", UNIT_BOX "resolution: 9, smoothing_length: 0.1"},
    };
    const cloud points = make_cloud(500, 0.8);
    const double mass = sum_of(points.masses, points.rows);
    save_cloud("in.h5", points);
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const outcome result = DEPOSIT("", cases[i][0], cases[i][1]);
        REQUIRE_NEAR(mass_on_grid(), mass, mass * (i == 1 ? 1e-7 : 1e-12));
        REQUIRE_NEAR(figure(result, "d", "mass"), mass_on_grid(), mass * 1e-12);
        REQUIRE_THAT(!result.err[0], "%s", result.err);
    }
    const outcome cut = DEPOSIT("", "", UNIT_BOX "resolution: 9");
    REQUIRE_TEXT(cut.err, "widen 'box'");
    REQUIRE_NEAR(figure(cut, "d", "mass_outside"), mass - mass_on_grid(), mass * 1e-12);
}

// The nearest centres lie in the kernel's tail, where a weight of 0 would lose the particle.
TEST_ON_DEVICES(a_particle_one_cell_wide_at_a_corner_is_shared_equally) {
    static const char *const kernels[] = {"cubic", "quintic", "wendland_c4", "wendland_c6"};
    save_particle(0.5, 0.5, 0.5, 0.5);
    for (int i = 0; i < TR_COUNT(kernels); i++) {
        DEPOSIT("", "", format(UNIT_BOX "resolution: 2, kernel: %s", kernels[i]));
        const array density = load("out.h5", "d/density");
        for (int cell = 0; cell < 8; cell++)
            REQUIRE_NEAR(density.values[cell], 2, 1e-12);
    }
}

TEST(no_order_device_or_batch_size_changes_a_bit) {
    static const char *const cases[] = {"resolution: [13, 9, 17]",
                                        "resolution: 40, project: z, columns: [velocity]"};
    const cloud points = make_cloud(3000, 0.6);
    for (int i = 0; i < TR_COUNT(cases); i++) {
        save_cloud("in.h5", points);
        DEPOSIT("--threads 1", "periodic: [1, 0, 1]", cases[i]);
        const array density = load("out.h5", "d/density"), velocity = load("out.h5", "d/velocity");
        for (int64_t row = points.rows - 1; row > 0; row--) {
            const int64_t other = random_below(row + 1);
            double *const columns[] = {points.positions, points.velocities, points.masses,
                                       points.lengths};
            for (int k = 0; k < 8; k++) {
                double *values = k < 6 ? columns[k / 3] + k % 3 : columns[k - 4];
                const int width = k < 6 ? 3 : 1;
                const double moved = values[row * width];
                values[row * width] = values[other * width];
                values[other * width] = moved;
            }
        }
        save_cloud("in.h5", points);
        static const char *const flags[] = {"--threads 5 --memory 400K",
                                            "--device opencl --memory 500K",
                                            "--device cpu,opencl --memory 500K", "--threads 2"};
        for (int k = 0; k < TR_COUNT(flags); k++) {
            setenv("TAILRACE_SIMD", k == 0 ? "baseline" : "avx2", 1);
            DEPOSIT(flags[k], "periodic: [1, 0, 1]", cases[i]);
            REQUIRE(same_bits(density, load("out.h5", "d/density")));
            REQUIRE(same_bits(velocity, load("out.h5", "d/velocity")));
        }
        unsetenv("TAILRACE_SIMD");
    }
}

TEST_ON_DEVICES(bare_points_are_counted_and_the_top_faces_belong_to_the_last_cells) {
    const outcome result = RUN(
        "",
        "p: {op: make_points, at: [[0, 0], [0.9, 0.2], [4, 2], [3, 0.5], [4.1, 0], [.nan, 1]]}\n"
        "d: {op: deposit, points: p, box: [[0, 0], [4, 2]], resolution: [2, 2]}\n"
        "out: {op: write, data: d, file: out.h5}");
    const array density = load("out.h5", "d/density");
    REQUIRE(density.values[0] == 1 && density.values[1] == 0.5);
    REQUIRE(density.values[2] == 0 && density.values[3] == 0.5);
    REQUIRE_EQUAL(load("out.h5", "d/x").values[1], 3);
    REQUIRE_EQUAL(figure(result, "d", "mass_outside"), 1);
    REQUIRE_TEXT(result.err, "dropped 1 row");
}

TEST_ON_DEVICES(no_rows_give_an_empty_grid_and_a_warning) {
    save_particle(NAN, 0, 0, 1);
    REQUIRE_TEXT(DEPOSIT("", "", "resolution: 3, empty: 7").err, "the grid is empty");
    REQUIRE(mass_on_grid() == 0 && load("out.h5", "d/velocity").values[0] == 7);
}

TEST(a_grid_that_the_data_places_can_be_contoured_and_drawn_but_not_sampled) {
    save_particle(100, 200, 300, 2);
    static const char stages[] = "p: {op: read_points, file: in.h5, dataset: position}\n"
                                 "d: {op: deposit, points: p, resolution: 24}\n%s";
    RUN("", stages,
        format("s: {op: isosurface, field: d, level: %.17g}\n"
               "r: {op: render, data: d, file: late.png, size: 200}\n"
               "out: {op: write, data: s, file: out.h5}",
               cubic_spline(0.5) * 2 / 8));
    const array shell_points = load("out.h5", "s/position");
    REQUIRE(shell_points.rows > 100);
    for (const double *p = shell_points.values; p < shell_points.values + shell_points.count;
         p += 3)
        REQUIRE_NEAR(hypot(hypot(p[0] - 100, p[1] - 200), p[2] - 300), 1, 0.02);
    RUN("--set d.box=[[98,198,298],[102,202,302]]", stages,
        "r: {op: render, data: d, file: early.png, size: 200}");
    REQUIRE_SUCCESS(shell("cmp early.png late.png"));
    REQUIRE_FAILURE(run("", stages, "a: {op: advect, field: d, points: p, duration: 1, dt: 1}"), 2,
                    "give that stage a 'box'");
}

// Every particle of snapshot k has the velocity (k, 0, 0), so that a tracer has x = t^2 / 2.
TEST_ON_DEVICES(a_series_of_snapshots_drives_a_streak_surface) {
    const cloud points = make_cloud(300, 0);
    for (int frame = 0; frame < 3; frame++) {
        for (int64_t i = 0; i < 3 * points.rows; i++)
            points.velocities[i] = i % 3 == 0 ? frame : 0;
        save_cloud(format("snapshot_%d.h5", frame), points);
    }
    RUN("",
        "p: {op: read_points, series: snapshot_*.h5, dataset: position, periodic: 1}\n"
        "d: {op: deposit, points: p, resolution: 6, smoothing_length: 0.4}\n"
        "seeds: {op: make_points, shape: line, from: [0, 0.2, 0.5], to: [0, 0.8, 0.5], count: 4}\n"
        "s: {op: streak_surface, field: d, seeds: seeds, duration: 1.25, dt: 0.25, release: 0.25, "
        "length: 8}\n"
        "out: {op: write, data: s, file: out.h5}");
    const array smoke = load("out.h5", "s/position"), age = load("out.h5", "s/age");
    REQUIRE(smoke.rows >= 20);
    for (int64_t row = 0; row < smoke.rows; row++)
        REQUIRE_NEAR(smoke.values[3 * row], (1.25 * 1.25 - pow(1.25 - age.values[row], 2)) / 2,
                     1e-9);
}

TEST_ON_DEVICES(a_real_snapshot_keeps_its_mass) {
    static const char *const grids[] = {"resolution: 48", "resolution: 200, project: z"};
    for (int i = 0; i < TR_COUNT(grids); i++) {
        RUN("",
            "p: {op: read_points, file: %s, particle_type: gas}\n"
            "d: {op: deposit, points: p, %s}\nout: {op: write, data: d, file: out.h5}",
            real_file("sph/gadget4_lcdm_gas_004.hdf5"), grids[i]);
        REQUIRE_NEAR(mass_on_grid() / (32768 * 4.235076384894417), 1, 1e-7);
    }
}

TEST(what_cannot_be_deposited_is_refused) {
    static const char *const cases[][2] = {
        {"resolution: 100000", "the limit is 2^31"},
        {"resolution: [4, 4]", "takes one number or 3"},
        {"box: [[0, 0], [1, 1]]", "the box is 2-D"},
        {"box: [[0, 0, 1], [1, 1, 1]]", "cannot be cut into 64 cells"},
        {"columns: [velocty]", "did you mean 'velocity'"},
        {"columns: [mass, mass]", "listed twice"},
    };
    save_particle(3, 0, 0, 1);
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(try_deposit("", "", cases[i][0]), 2, cases[i][1]);
    REQUIRE_FAILURE(try_deposit("--memory 1G", "", "resolution: [20000, 20000, 2]"), 1,
                    "GiB on cpu at once");
    REQUIRE_FAILURE(try_deposit("", "periodic: 1", ""), 1, "far outside the periodic box");
    const cloud points = make_cloud(2, 1);
    points.masses[1] = -1;
    save_cloud("in.h5", points);
    REQUIRE_FAILURE(try_deposit("", "", ""), 1, "has the mass -1");
}

TEST_ON_DEVICES(a_grid_beyond_the_budget_is_made_in_slabs_with_the_same_bits) {
    static const char *const keys[] = {"resolution: [30, 28, 41]",
                                       "project: y, resolution: [300, 331]"};
    save_cloud("in.h5", make_cloud(60, 0.7)); // some as wide as the box
    for (int i = 0; i < 4; i++) {
        const char *reading = i / 2 ? "periodic: 1" : "periodic: false";
        const outcome whole = DEPOSIT("", reading, keys[i % 2]);
        const array density = load("out.h5", "d/density");
        const array velocity = i % 2 ? density : load("out.h5", "d/velocity");
        const bool is_team = i == 2 && strcmp(test_device, "opencl") == 0;
        const outcome cut = DEPOSIT(is_team ? "--memory 2M --device cpu,opencl" : "--memory 2M",
                                    reading, keys[i % 2]);
        REQUIRE(figure(cut, "d", "slabs") > 1 && figure(whole, "d", "passes") == 2);
        REQUIRE_EQUAL(figure(cut, "d", "mass"), figure(whole, "d", "mass"));
        REQUIRE(same_bits(density, load("out.h5", "d/density")));
        REQUIRE(i % 2 || same_bits(velocity, load("out.h5", "d/velocity")));
    }
}
