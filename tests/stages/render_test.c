#include <png.h>

#include "tests/harness/harness.h"

// From 10 above the origin, a 100-pixel square in which (x, y, 0) is at (50 + 10 x, 50 - 10 y).
#define FROM_ABOVE                                                                                 \
    "size: 100, background: black, camera: {position: [0, 0, 10], look_at: [0, 0, 0], fov: "       \
    "53.13010235415598}"

// A square sheet, from -2 to 2 and level at the given height.
#define SHEET(name, z)                                                                             \
    name ": {op: make_mesh, shape: cloth, resolution: 7, size: 4, center: [0, 0, " #z "]}\n"

typedef struct {
    int width, height;
    const uint8_t *pixels;
} picture;

static picture open_picture(const char *file) {
    png_image image = {.version = PNG_IMAGE_VERSION};
    REQUIRE_THAT(png_image_begin_read_from_file(&image, file), "%s: %s", file, image.message);
    image.format = PNG_FORMAT_RGB;
    uint8_t *pixels = allocate(PNG_IMAGE_SIZE(image), 1);
    REQUIRE(png_image_finish_read(&image, NULL, pixels, 0, NULL));
    return (picture){(int)image.width, (int)image.height, pixels};
}

static picture draw_with(const char *flags, const char *stages, const char *keys) {
    RUN(flags, "%s\nout: {op: render, file: out.png, %s}", stages, keys);
    return open_picture("out.png");
}

static picture draw(const char *stages, const char *keys) {
    return draw_with("", stages, keys);
}

static const uint8_t *pixel(picture image, int x, int y) {
    return image.pixels + 3 * (y * image.width + x);
}

static int rgb(picture image, int x, int y) {
    const uint8_t *found = pixel(image, x, y);
    return found[0] << 16 | found[1] << 8 | found[2];
}

#define REQUIRE_RGB(image, x, y, expected)                                                         \
    REQUIRE_THAT(rgb(image, x, y) == (expected), "(%d, %d) is %06x", x, y, rgb(image, x, y))

// Of every pixel in a rectangle, to within rounding.
static void require_channel(picture image, int left, int top, int right, int bottom, int channel,
                            double expected) {
    for (int y = top; y < bottom; y++)
        for (int x = left; x < right; x++)
            REQUIRE_THAT(fabs(pixel(image, x, y)[channel] - expected) <= 1, "(%d, %d) is %06x", x,
                         y, rgb(image, x, y));
}

static bool are_same(picture a, picture b) {
    return memcmp(a.pixels, b.pixels, (size_t)a.width * a.height * 3) == 0;
}

// What is not black, by its red.
typedef struct {
    double area, x, y;
    int left, top, right, bottom;
} blot;

static blot find_blot(picture image) {
    blot found = {.left = image.width, .top = image.height};
    for (int y = 0; y < image.height; y++) {
        for (int x = 0; x < image.width; x++) {
            const double cover = pixel(image, x, y)[0] / 255.0;
            if (cover == 0)
                continue;
            found = (blot){found.area + cover,
                           found.x + cover * (x + 0.5),
                           found.y + cover * (y + 0.5),
                           TR_MIN(found.left, x),
                           TR_MIN(found.top, y),
                           TR_MAX(found.right, x + 1),
                           y + 1};
        }
    }
    found.x /= found.area;
    found.y /= found.area;
    return found;
}

TEST(a_point_is_a_smooth_disc_where_perspective_puts_it) {
    const picture image = draw("p: {op: make_points, at: [[1, 0.5, 5], [0, 0, 11]]}",
                               "data: p, color: white, point_size: 10, antialias: 4, " FROM_ABOVE);
    const blot disc = find_blot(image); // the second point is behind the camera
    REQUIRE_NEAR(disc.x, 70, 0.01);
    REQUIRE_NEAR(disc.y, 40, 0.01);
    REQUIRE_NEAR(disc.area, 25 * M_PI, 1);
    REQUIRE_RGB(image, 70, 40, 0xffffff);
    REQUIRE(pixel(image, 73, 43)[0] > 50 && pixel(image, 73, 43)[0] < 200);
}

TEST(the_nearer_hides_the_farther_in_either_order) {
    const char *stages = "a: {op: make_points, at: [[0, 0, 1], [1, 0, -1], [-1, 0, 0]]}\n"
                         "b: {op: make_points, at: [[0, 0, 2]]}\n" SHEET("c", 0);
    const char *keys = "style: {a: {color: red}, b: {color: lime}, c: {color: blue}}, " FROM_ABOVE;
    const picture image = draw(stages, format("data: [a, b, c], %s", keys));
    REQUIRE_RGB(image, 50, 50, 0x00ff00);
    REQUIRE(pixel(image, 59, 50)[0] < 5 && pixel(image, 59, 50)[2] > 150);
    REQUIRE_RGB(image, 40, 50, 0xff0000); // a point on a surface shows
    REQUIRE(are_same(image, draw(stages, format("data: [c, b, a], %s", keys))));
}

TEST(a_sheet_covers_its_own_pixels_and_is_lit_by_its_slope) {
    const picture image = draw(SHEET("s", 0), "data: s, color: red, " FROM_ABOVE);
    const blot square = find_blot(image);
    REQUIRE(square.left == 30 && square.top == 30 && square.right == 70 && square.bottom == 70);
    for (int i = 0; i < 40 * 40; i++) // 255 × (0.24 + 0.26 + 0.58 × 0.6)
        REQUIRE_RGB(image, 30 + i % 40, 30 + i / 40, 216 << 16);
    const picture away =
        draw("s: {op: make_mesh, shape: cloth, center: [0, 0, 0], rotate: [0, 60, 0]}",
             "data: s, color: red, " FROM_ABOVE);
    REQUIRE_NEAR(pixel(away, 50, 50)[0], 255 * (0.24 + 0.26 * 0.5), 1);
}

TEST(a_floor_that_runs_behind_the_camera_ends_at_its_horizon) {
    const picture image = draw(
        "s: {op: make_mesh, shape: cloth, plane: xz, resolution: 2, size: 40, center: [0, -2, 10]}",
        "data: s, color: white, " FROM_ABOVE);
    const blot floor = find_blot(image); // its far edge is 20 away and 2 down
    REQUIRE(floor.top == 60 && floor.bottom == 100 && floor.left == 0 && floor.right == 100);
}

TEST(a_line_has_its_width_and_is_cut_at_the_camera) {
    const picture level = draw("l: {op: make_mesh, shape: rope, size: 6, origin: [-3, 1, 0]}",
                               "data: l, color: white, line_width: 2, " FROM_ABOVE);
    for (int x = 20; x < 80; x++)
        for (int y = 38; y < 42; y++)
            REQUIRE_RGB(level, x, y, y == 39 || y == 40 ? 0xffffff : 0);
    const blot ray = find_blot(draw("l: {op: make_mesh, shape: rope, resolution: 2, size: 20, "
                                    "center: [1, 0, 10], rotate: [0, 90, 0]}",
                                    "data: l, color: white, line_width: 2, " FROM_ABOVE));
    REQUIRE(ray.left == 59 && ray.right == 100 && ray.top == 49 && ray.bottom == 51);
}

// Samples fall exactly on edges that triangles share here, so a gap or an overlap would show.
TEST(translucent_sheets_mix_the_same_in_any_order) {
    const char *stages = SHEET("a", 0) SHEET("b", -1) "p: {op: make_points, at: [[0, 0, -0.5]]}";
    const char *keys = "style: {a: {color: red, opacity: 0.5}, b: {color: blue, opacity: 0.75}, "
                       "p: {color: black}}, " FROM_ABOVE;
    const picture image = draw(stages, format("data: [a, b, p], %s", keys));
    // Seven eighths are covered, a third of that by red. Both are lit as 216, and light is the
    // square of a value.
    require_channel(image, 33, 35, 45, 65, 0, 216 * sqrt(7 / 8.0 / 3));
    require_channel(image, 33, 35, 45, 65, 2, 216 * sqrt(7 / 8.0 * 2 / 3));
    REQUIRE_RGB(image, 50, 50, 153 << 16); // the point hides the blue
    REQUIRE(are_same(image, draw(stages, format("data: [p, b, a], %s", keys))));
}

TEST(a_body_of_tetrahedra_shows_only_its_boundary) {
    const picture image =
        draw("b: {op: make_mesh, shape: block, size: 4, resolution: 4, center: [0, 0, 0]}",
             "data: b, color: red, opacity: 0.5, " FROM_ABOVE);
    require_channel(image, 35, 35, 65, 65, 0,
                    216 * sqrt(0.75)); // two faces, though many lie between
}

TEST(colours_follow_the_scale) {
    const char *stages =
        "p: {op: make_points, at: [[1, -2, 0], [2, -2, 0], [4, -2, 0], [-1, -2, 0]]}";
    static const struct {
        const char *keys;
        int colors[4];
    } cases[] = {
        {"colormap: gray", {0x666666, 0x999999, 0xffffff, 0x000000}},
        {"colormap: gray, range: [0.5, 3]", {0x333333, 0x999999, 0xffffff, 0x000000}},
        {"colormap: gray, scale: log, range: [0.5, 16]", {0x333333, 0x666666, 0x999999, 0x000000}},
        // Entries 75, 150, 255 and 0 of the published table.
        {"colormap: viridis, range: [0, 3.4]", {0x355e8d, 0x21a585, 0xfde725, 0x440154}},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const picture image =
            draw(stages, format("data: p, color: x, %s, " FROM_ABOVE, cases[i].keys));
        for (int k = 0; k < 4; k++)
            REQUIRE_RGB(image, ((int[]){60, 70, 90, 40})[k], 70, cases[i].colors[k]);
    }
}

TEST(a_field_is_seen_square_on_with_y_up) {
    const picture image = draw("f: {op: make_field, shape: double_gyre, duration: 0}",
                               "data: f, color: velocity.x, colormap: gray, range: [-0.4, 0.4], "
                               "legend: false, size: [208, 100], background: blue");
    for (int i = 0; i < 200; i++) { // the margin is 4 pixels, so a unit is 92
        const int column = 12 + (int)random_below(184), row = 4 + (int)random_below(92);
        const double x = (column + 0.5 - 12) / 92, y = (96 - row - 0.5) / 92;
        const double u = -0.1 * M_PI * sin(M_PI * x) * cos(M_PI * y);
        REQUIRE_NEAR(pixel(image, column, row)[0], 255 * (u + 0.4) / 0.8, 1);
    }
    REQUIRE_RGB(image, 11, 50, 0x0000ff);
    REQUIRE_RGB(image, 100, 96, 0x0000ff);
}

TEST(a_stretched_field_is_interpolated_up_to_its_missing_nodes) {
    save("in.h5", "x", TR_FLOAT64, 3, 0, (double[]){-4, -3, 4});
    save("in.h5", "y", TR_FLOAT64, 3, 0, (double[]){-4, 0, 4});
    save("in.h5", "value", TR_FLOAT64, 3, 3, (double[]){0, 1, 8, 0, 1, 8, 0, 1, NAN});
    const picture image =
        draw("f: {op: read_field, file: in.h5, velocity: none, columns: value, axes: [y, x]}",
             "data: f, colormap: gray, range: [-2, 8], " FROM_ABOVE);
    for (int x = 10; x < 90; x++)
        REQUIRE_NEAR(pixel(image, x, 70)[0], 255 * (x + 10.5) / 100, 1);
    require_channel(image, 55, 10, 90, 30, 0, 0);
    REQUIRE(rgb(image, 54, 10) > 0 && rgb(image, 89, 30) > 0);
}

TEST(a_slice_lies_where_it_is_active_for) {
    const char *stages =
        "f: {op: make_field, shape: abc, box: [[0, 0, 0], [3, 3, 3]], resolution: 48}";
    const picture image = draw(stages, "data: f, color: velocity.x, slice: {y: 1}, colormap: gray, "
                                       "range: [-3, 3], size: 100");
    for (int row = 4; row < 96; row++) {
        const double u = sqrt(3) * sin(3 * (96 - row - 0.5) / 92) + cos(1);
        REQUIRE_NEAR(pixel(image, 30, row)[0], 255 * (u + 3) / 6, 1);
    }
    REQUIRE_FAILURE(run("", "%s\nout: {op: render, data: f, file: a.png, slice: {z: 4}}", stages),
                    2, "z from 0 to 3");
}

TEST(data_is_framed_tightly_wherever_it_is) {
    static const char *const boxes[] = {"[[0, 0, 0], [1, 1, 1]]",
                                        "[[5e6, 5e6, 0], [5000090, 5000010, 3]]",
                                        "[[0, 0, 0], [1e-9, 1e-9, 8e-9]]", "[[-1, 7], [1, 9]]"};
    for (int i = 0; i < TR_COUNT(boxes); i++) {
        const blot found = find_blot(
            draw(format("p: {op: make_points, shape: grid, count: 1000, box: %s}", boxes[i]),
                 "data: p, color: white, background: black, point_size: 1, size: [200, 100]"));
        REQUIRE(found.left >= 3 && found.top >= 3 && found.right <= 197 && found.bottom <= 97);
        REQUIRE(found.right - found.left >= 191 || found.bottom - found.top >= 91);
        REQUIRE_NEAR(found.left + found.right, 200, 6);
        REQUIRE_NEAR(found.top + found.bottom, 100, 6);
    }
}

TEST(a_stray_point_is_left_out_of_view_with_a_warning) {
    const int64_t rows = 1000;
    double *positions = allocate(2 * rows, sizeof *positions);
    for (int i = 0; i < 2 * rows; i++)
        positions[i] = i == 0 ? 1000 : random_between(0, 1);
    save("in.h5", "position", TR_FLOAT64, rows, 2, positions);
    const char *stages =
        "p: {op: read_points, file: in.h5}\nout: {op: render, data: p, file: out.png, size: 100, "
        "color: white, background: black, point_size: 1%s}";
    REQUIRE_TEXT(RUN("", stages, "").out, "'fit: all'");
    const blot bulk = find_blot(open_picture("out.png"));
    REQUIRE(bulk.bottom - bulk.top > 75 && bulk.top > 3 && bulk.left > 3 && bulk.right < 97);
    REQUIRE(!strstr(RUN("", stages, ", fit: all").out, "'fit: all'"));
    const blot all = find_blot(open_picture("out.png"));
    REQUIRE(all.bottom - all.top <= 2 && all.right - all.left > 90);
}

// Two points, at the middle and 20 pixels right of it, with one more column.
static const char *points_with(const char *column, double first, double second) {
    const char *file = format("%s.h5", column);
    save(file, "position", TR_FLOAT64, 2, 3, (double[]){0, 0, 0, 2, 0, 0});
    save(file, column, TR_FLOAT64, 2, 0, (double[]){first, second});
    return format("p: {op: read_points, file: %s}\n", file);
}

TEST(a_ball_is_solid_alone_and_glass_around_other_data) {
    const char *balls = points_with("radius", 3, NAN);
    const double radius = 100 * 3 / sqrt(100 - 9); // that of the cone which touches it
    const picture solid = draw(balls, "data: p, color: red, " FROM_ABOVE);
    int covered = 0;
    for (int i = 0; i < 100 * 100; i++)
        covered += solid.pixels[3 * i] > 0;
    REQUIRE(covered > M_PI * radius * radius && covered < M_PI * (radius + 0.5) * (radius + 0.5));
    REQUIRE_NEAR(pixel(solid, 50, 50)[0], 216, 4);

    const picture glass = draw(format("%sq: {op: make_points, at: [[0, 0, 0], [0, 1, 5]]}", balls),
                               "data: [p, q], color: [red, lime], " FROM_ABOVE);
    REQUIRE_RGB(glass, 50, 50, 0x10fe00); // through one face, of opacity 0.004
    REQUIRE_RGB(glass, 50, 30, 0x00ff00); // in front of both
    REQUIRE_NEAR(pixel(glass, 54, 50)[0], 255 * sqrt(1 - 0.996 * 0.996), 1);
    REQUIRE(pixel(glass, 80, 50)[0] > 180 && rgb(glass, 82, 50) == 0); // the outline
}

TEST(labels_get_distinct_colours_and_wide_ranges_a_log_scale) {
    const picture labels = draw(points_with("group", 0, -1), "data: p, " FROM_ABOVE);
    REQUIRE_RGB(labels, 70, 50, 0x60646c);
    REQUIRE(pixel(labels, 50, 50)[0] > 2 * pixel(labels, 50, 50)[2]);

    const double positions[] = {0, 0, 1, 0, 2, 0, 3, 0, 4, 0}, densities[] = {1, 16, 0, 4, 1024};
    save("in.h5", "position", TR_FLOAT64, 5, 2, positions);
    save("in.h5", "density", TR_FLOAT64, 5, 0, densities);
    const picture wide =
        draw("p: {op: read_points, file: in.h5}", "data: p, colormap: gray, " FROM_ABOVE);
    REQUIRE_RGB(wide, 60, 50, 0x666666);
    REQUIRE_RGB(wide, 80, 50, 0x333333);
}

TEST(smoke_takes_its_opacity_from_its_vertices_and_the_angle_of_view) {
    write_text("in.ply",
               "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\n"
               "property float z\nproperty float alpha\nelement face 1\n"
               "property list uchar int vertex_indices\nend_header\n"
               "-4 -4 0 0\n4 -4 0 0.8\n-4 4 0 0\n3 0 1 2\n");
    const picture image =
        draw("s: {op: read_mesh, file: in.ply}", "data: s, color: white, " FROM_ABOVE);
    for (int x = 12; x < 80; x++) {
        const double alpha = (x + 0.5 - 10) / 100,
                     secant = hypot(hypot(x + 0.5 - 50, 35.5), 100) / 100;
        REQUIRE_NEAR(pixel(image, x, 85)[0], 255 * sqrt(1 - pow(1 - alpha, secant)), 1);
    }
}

TEST(the_bar_runs_through_the_colour_map_and_has_labels) {
    const picture image = draw("p: {op: make_points, shape: line, from: [0, 0, 0], to: [9, 1, 2]}",
                               "data: p, colormap: viridis, size: [400, 300], background: black");
    // Capitals are 7 pixels high, which puts the bar at x = 344 to 354 and y = 60 to 240.
    REQUIRE_RGB(image, 348, 60, 0xfde725);
    REQUIRE_RGB(image, 348, 240, 0x440154);
    for (int y = 56; y < 245; y++) { // labels from 0 to 2 by halves, and nothing between them
        int ink = 0;
        for (int x = 358; x < 400; x++)
            ink += pixel(image, x, y)[0];
        const int offset = abs((y - 60 + 22) % 45 - 22);
        REQUIRE_THAT(offset <= 2 ? ink > 150 : offset <= 5 || ink == 0, "row %d has %d", y, ink);
    }
}

TEST_ON_DEVICES(a_picture_does_not_depend_on_threads_or_memory) {
    const char *stages = "p: {op: make_points, shape: galaxy, count: 60000}\n"
                         "q: {op: select, points: p, where: {x: [0, null]}}";
    const char *keys = "data: [p, q], style: {q: {opacity: 0.1, point_size: 5}}, size: 64";
    const picture first = draw_with("--threads 1", stages, keys);
    REQUIRE(are_same(first, draw_with("--threads 5", stages, keys)));
    REQUIRE(are_same(first, draw_with("--threads 3 --memory 900K", stages, keys)));
}

TEST(a_series_keeps_one_colour_range) {
    const char *stages =
        "f: {op: make_field, shape: double_gyre, duration: 2.5, dt: 2.5}\n"
        "out: {op: render, data: f, file: out.png, colormap: gray, size: 100, background: black%s}";
    RUN("", stages, "");
    const picture early = open_picture("out_000000.png"), late = open_picture("out_000001.png");
    REQUIRE(!file_exists("out.png") && !file_exists("out_000002.png"));
    // At the middle of the right edge, the speed goes from 0.1π to 0.15π.
    REQUIRE_NEAR(pixel(late, 95, 50)[0], 255, 3);
    REQUIRE_NEAR(pixel(early, 95, 50)[0], 170, 3);
    RUN("", stages, ", frames: last");
    REQUIRE(are_same(late, open_picture("out.png")));
}

TEST(a_series_keeps_one_camera_and_shows_the_field_of_its_time) {
    RUN("",
        "f: {op: make_field, shape: uniform, velocity: [1, 0]}\np: {op: make_points, at: [[0, "
        "0]]}\n"
        "a: {op: advect, field: f, points: p, duration: 2, dt: 1, every: 1}\n"
        "out: {op: render, data: a, file: out.png, color: white, background: black, size: 100}");
    for (int frame = 0; frame < 3; frame++)
        REQUIRE_NEAR(find_blot(open_picture(format("out_%06d.png", frame))).x, 4 + 46 * frame,
                     0.01);

    const char *stages = "f: {op: make_field, shape: double_gyre, duration: 5, dt: 0.5}\n"
                         "p: {op: make_points, at: [[1, 0.5]]}\n"
                         "a: {op: advect, field: f, points: p, duration: 2.4, dt: 0.6, every: 2}";
    const picture other = draw(stages, "data: f, frames: 4, size: 100, range: [0, 1]");
    const picture both =
        draw(stages, "data: [f, a], frames: 2, size: 100, range: [0, 1], style: {a: {opacity: 0}}");
    REQUIRE(!are_same(other, both));
    REQUIRE(are_same(both, draw(stages, "data: f, frames: 5, size: 100, range: [0, 1]")));
}

TEST(a_scan_keeps_its_own_colours) {
    const char *stages = points_with("red", 65535, 0);
    save("red.h5", "green", TR_UINT16, 2, 0, (uint16_t[]){0x8080, 0x1010});
    save("red.h5", "blue", TR_UINT16, 2, 0, (uint16_t[]){0, 0x2020});
    const picture image = draw(stages, "data: p, color: rgb, " FROM_ABOVE);
    REQUIRE_RGB(image, 50, 50, 0xff8000);
    REQUIRE_RGB(image, 70, 50, 0x001020);
}

TEST(a_run_that_fails_later_leaves_the_earlier_picture) {
    write_text("a.png", "earlier");
    REQUIRE_FAILURE(
        run("", "p: {op: make_points, at: [[0, 0, 0]]}\nq: {op: make_points, at: [[1, 1, 1]]}\n"
                "a: {op: render, data: p, file: a.png, size: 9}\n"
                "b: {op: render, data: q, file: b.png, size: 9, camera: {position: [1, 1, 1]}}"),
        2, "its own position");
    REQUIRE_TEXT(read_text("a.png"), "earlier");
    REQUIRE(!strstr(shell("ls -A").out, "partial"));
}

TEST(values_at_the_ends_of_float64_leave_the_rest_in_view) {
    static const char *const stages[] = {"[[0, 0, 0], [1e300, 0, 1], [-1e300, 1e300, 5e299]]",
                                         "[[0, 0, 0], [0, 0, 5e-324]]"};
    for (int i = 0; i < TR_COUNT(stages); i++) {
        const picture image = draw(format("p: {op: make_points, at: %s}", stages[i]),
                                   "data: p, size: 300, background: black");
        REQUIRE(rgb(image, 143, 146) != 0); // the middle of what the legend leaves
    }
}

TEST(nothing_to_draw_is_a_warning) {
    const outcome result =
        RUN("", "p: {op: make_points, at: [[.nan, 0, 0]]}\n"
                "q: {op: select, points: p, where: {y: 5}}\n"
                "out: {op: render, data: [p, q], file: out.png, size: 50, background: red}");
    REQUIRE_TEXT(result.out, "left out 1 row of 'p'");
    REQUIRE_TEXT(result.out, "'q' has nothing to draw");
    REQUIRE_RGB(open_picture("out.png"), 25, 25, 0xff0000);
}

TEST(settings_that_make_no_sense_are_refused) {
    static const char *const cases[][2] = {
        {"file: a.jpg", "end its name with .png"},
        {"file: a.png, color: postion", "did you mean 'position'"},
        {"file: a.png, background: [2, 0, 0]", "is not a colour"},
        {"file: a.png, range: [2, 1]", "lower end first"},
        {"file: a.png, range: [0, 1], scale: log", "start above 0"},
        {"file: a.png, style: {q: {color: red}}", "add it to 'data'"},
        {"file: a.png, style: {p: {size: 3}}", "has no 'size'"},
        {"file: a.png, frames: []", "name a frame"},
        {"file: a.png, camera: {near: 2, far: 1}", "beyond its"},
        {"file: a.png, frames: 1", "from 0 to 0"},
        {"file: a.png, camera: {position: [1, 1, 1], look_at: [1, 1, 1]}", "its own position"},
        {"file: a.png, camera: {position: [1, 1, 1]}, azimuth: 3", "one or the other"},
    };
    const char *stages = "p: {op: make_points, at: [[0, 0, 0]]}\nout: {op: render, data: p, %s}";
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(run("", stages, cases[i][0]), 2, cases[i][1]);
    REQUIRE_FAILURE(run("--memory 1M", stages, "file: a.png"), 1, "raise --memory");
    REQUIRE(!file_exists("a.png"));
}

TEST(thousands_of_translucent_points_mix_the_same_in_any_order) {
    enum { HALF = 9000 }; // each colour alone overflows 32 bits, several times
    for (int is_reversed = 0; is_reversed < 2; is_reversed++) {
        uint8_t *colors = allocate(2 * HALF, 3);
        for (int i = 0; i < 2 * HALF; i++)
            colors[3 * i + ((i < HALF) == is_reversed ? 0 : 2)] = 255;
        remove("in.h5");
        save("in.h5", "position", TR_FLOAT64, 2 * HALF, 3, allocate(2 * HALF, 24));
        save("in.h5", "color", TR_UINT8, 2 * HALF, 3, colors);
        const picture image =
            draw("p: {op: read_points, file: in.h5, dataset: position, columns: all}",
                 "data: p, color: rgb, opacity: 0.99, point_size: 4, " FROM_ABOVE);
        REQUIRE_RGB(image, 50, 50, 0xb400b4); // half the light of each: 255 / sqrt(2)
    }
}
