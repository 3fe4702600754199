#include "pipeline/render/overlay.h"

#include <string.h>

#include "kernels/common/double3_math.h"

// A stroke font. A point is two hexadecimal digits, x and y. Descenders reach down to y = 0, the
// baseline is at 3, small letters are up to a, and capitals up to d. A point after `~` pulls a
// quadratic curve towards it, and between two of those the curve passes through their midpoint. A
// space starts a new stroke.
static const char *const glyphs[128] = {
    ['0'] = "3d~6d68~6333~0308~0d3d",
    ['1'] = "1b3d33 1353",
    ['2'] = "0b~1d~6d~690363",
    ['3'] = "0c~2e~6d~6928 28~68~63~2204",
    ['4'] = "535d0676",
    ['5'] = "6d1d08~3a~69~63~2204",
    ['6'] = "5d~0d07~0333~6366~6939~1907",
    ['7'] = "0d6d23",
    ['8'] = "38~09~0d~6d~69~08~03~63~6838",
    ['9'] = "13~6369~6d3d~0d0a~0737~5769",
    ['a'] = "1a~6b6763 67~08~03~4365",
    ['b'] = "0d03 08~1a~6a~63~1305",
    ['c'] = "59~4a~0a~03~4354",
    ['d'] = "6d63 68~5a~0a~03~5365",
    ['e'] = "0767~6a~0a~03~4364",
    ['f'] = "4d~2d2b23 0a4a",
    ['g'] = "6a63~603010 68~5a~0a~03~5365",
    ['h'] = "0d03 08~1a~6a6763",
    ['i'] = "030a 0d0d",
    ['j'] = "2a22~2000 2d2d",
    ['k'] = "0d03 5a06 2753",
    ['l'] = "0d03",
    ['m'] = "0a03 08~1a~5a5753 58~6a~aaa7a3",
    ['n'] = "0a03 08~1a~6a6763",
    ['o'] = "3a~6a~63~03~0a3a",
    ['p'] = "0a00 08~1a~6a~63~1305",
    ['q'] = "6a60 68~5a~0a~03~5365",
    ['r'] = "0a03 07~1a4a",
    ['s'] = "59~4a~0a~07~56~53~1304",
    ['t'] = "2c25~2343 0a4a",
    ['u'] = "0a06~03~5365 6a63",
    ['v'] = "0a336a",
    ['w'] = "0a234a638a",
    ['x'] = "0a63 036a",
    ['y'] = "0a33 6a21~2000",
    ['z'] = "0a5a0353",
    ['A'] = "034d83 1676",
    ['B'] = "030d3d~6d~6838 0838~78~733303",
    ['C'] = "7c~6d4d~0d08~0343~6374",
    ['D'] = "030d2d~7d78~732303",
    ['E'] = "6d0d0363 0858",
    ['F'] = "6d0d03 0858",
    ['G'] = "7c~6d4d~0d08~0343~63747848",
    ['H'] = "030d 737d 0878",
    ['I'] = "030d",
    ['J'] = "4d46~43~1304",
    ['K'] = "030d 7d07 2973",
    ['L'] = "0d0363",
    ['M'] = "030d458d83",
    ['N'] = "030d737d",
    ['O'] = "4d~8d88~8343~0308~0d4d",
    ['P'] = "030d3d~6d~673707",
    ['Q'] = "4d~8d88~8343~0308~0d4d 5582",
    ['R'] = "030d3d~6d~683808 3873",
    ['S'] = "6c~5d~0d~09~67~63~1304",
    ['T'] = "0d8d 4d43",
    ['U'] = "0d07~03~73777d",
    ['V'] = "0d438d",
    ['W'] = "0d235c83ad",
    ['X'] = "0d73 037d",
    ['Y'] = "0d488d 4843",
    ['Z'] = "0d7d0373",
    ['.'] = "031314",
    [','] = "1301",
    [':'] = "031314 081819",
    [';'] = "1301 1919",
    ['-'] = "0747",
    ['+'] = "0767 343a",
    ['='] = "0666 0969",
    ['_'] = "0161",
    ['|'] = "0e01",
    ['/'] = "024e",
    ['('] = "2e~0b~0421",
    [')'] = "0e~2b~2401",
    ['['] = "2e0e0121",
    [']'] = "0e2e2101",
    ['<'] = "6a0764",
    ['>'] = "0a6704",
    ['!'] = "0d06 0303",
    ['\''] = "0d0a",
    ['^'] = "0a3d6a",
    ['%'] = "038d 1d~3d~3a~0a~0d1d 76~86~83~53~5676",
    ['*'] = "2d29 0c4a 0a4c",
    ['?'] = "0c~2e~6c~3836 3333",
};

enum { BASELINE = 3, CAPITAL = 10, GAP = 3, CURVE_STEPS = 6, MOST_SEGMENTS = 128 };

// In the units of the font.
typedef struct {
    int count;
    struct {
        tr_double3 from, to;
    } segments[MOST_SEGMENTS];
    double width;
} outline;

static tr_double3 point_at(const char *digits) {
    static const char hexadecimal[] = "0123456789abcdef";
    return (tr_double3){{(double)strcspn(hexadecimal, (char[]){digits[0], 0}),
                         (double)strcspn(hexadecimal, (char[]){digits[1], 0}), 0}};
}

static tr_double3 between(tr_double3 a, tr_double3 b, double share) {
    return tr_double3_step(a, tr_double3_minus(b, a), share);
}

static void line_to(outline *shape, tr_double3 *cursor, tr_double3 to) {
    shape->segments[shape->count].from = *cursor;
    shape->segments[shape->count++].to = *cursor = to;
    shape->width = fmax(shape->width, to.x);
}

static void trace(char character, outline *shape) {
    const char *path =
        character > ' ' && glyphs[(int)character] ? glyphs[(int)character] : glyphs['?'];
    shape->count = 0;
    shape->width = character == ' ' ? 2 : character == '1' ? 6 : 0;
    for (tr_double3 cursor = {0}; *path && character != ' ';) {
        if (shape->count == 0 || *path == ' ') {
            path += *path == ' ';
            cursor = point_at(path);
        }
        if (*path != '~') {
            line_to(shape, &cursor, point_at(path));
            path += 2;
            continue;
        }
        const tr_double3 from = cursor, pull = point_at(path + 1);
        path += 3;
        const tr_double3 to =
            *path == '~' ? between(pull, point_at(path + 1), 0.5) : point_at(path);
        for (int i = 1; i <= CURVE_STEPS; i++) {
            const double share = (double)i / CURVE_STEPS;
            line_to(shape, &cursor,
                    between(between(from, pull, share), between(pull, to, share), share));
        }
    }
}

static double distance_to(const outline *shape, tr_double3 point) {
    double least = INFINITY;
    for (int i = 0; i < shape->count; i++) {
        const tr_double3 along = tr_double3_minus(shape->segments[i].to, shape->segments[i].from);
        const tr_double3 offset = tr_double3_minus(point, shape->segments[i].from);
        const double share =
            tr_clamp(tr_double3_dot(offset, along) / tr_double3_dot(along, along), 0, 1);
        least = fmin(least, tr_double3_length(tr_double3_step(offset, along, -share)));
    }
    return least;
}

void tr_overlay_blend(const tr_overlay *overlay, int x, int y, tr_color color, double share) {
    if (x < 0 || x >= overlay->width || y < 0 || y >= overlay->height)
        return;
    uint8_t *pixel = overlay->pixels + ((int64_t)y * overlay->width + x) * 3;
    for (int i = 0; i < 3; i++)
        pixel[i] = (uint8_t)lround(pixel[i] + (color[i] * 255 - (float)pixel[i]) * share);
}

void tr_overlay_line(const tr_overlay *overlay, double x0, double y0, double x1, double y1) {
    for (int y = (int)fmin(y0, y1); y <= (int)fmax(y0, y1); y++)
        for (int x = (int)fmin(x0, x1); x <= (int)fmax(x0, x1); x++)
            tr_overlay_blend(overlay, x, y, overlay->color, 0.6);
}

double tr_overlay_measure(const tr_overlay *overlay, const char *text) {
    double width = -GAP;
    for (outline shape; *text; text++) {
        trace(*text, &shape);
        width += shape.width + GAP;
    }
    return width * overlay->text_height / CAPITAL;
}

void tr_overlay_write(const tr_overlay *overlay, double x, double y, double anchor,
                      const char *text) {
    const double unit = overlay->text_height / CAPITAL, half_stroke = fmax(0.6 * unit, 0.55);
    const double baseline = floor(y + overlay->text_height / 2) + 0.5;
    x -= anchor * tr_overlay_measure(overlay, text);
    for (outline shape; *text && x < overlay->width; text++) {
        trace(*text, &shape);
        const double left = floor(x) + 0.5; // stems are sharpest in the middle of a pixel
        for (int row = (int)(baseline - 13 * unit); row < baseline + 5 * unit; row++) {
            for (int column = (int)(left - 2 * unit); column < left + (shape.width + 2) * unit;
                 column++) {
                const tr_double3 point = {
                    {(column + 0.5 - left) / unit, BASELINE + (baseline - row - 0.5) / unit, 0}};
                const double cover = half_stroke + 0.5 - distance_to(&shape, point) * unit;
                tr_overlay_blend(overlay, column, row, overlay->color, tr_clamp(cover, 0, 1));
            }
        }
        x += (shape.width + GAP) * unit;
    }
}
