#include "pipeline/render/color.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "kernels/common/double3_math.h"

enum { KNOTS = 18 };

// Every 15th entry of Matplotlib's tables. The first four are by Nathaniel Smith, Stéfan van der
// Walt and (viridis) Eric Firing, who released them under CC0. The last is Kenneth Moreland's.
static const uint32_t knots[][KNOTS] = {
    [TR_VIRIDIS] = {0x440154, 0x481769, 0x472a7a, 0x433d84, 0x3d4e8a, 0x355e8d, 0x2e6d8e, 0x297b8e,
                    0x23898e, 0x1f978b, 0x21a585, 0x2eb37c, 0x46c06f, 0x65cb5e, 0x89d548, 0xb0dd2f,
                    0xd8e219, 0xfde725},
    [TR_MAGMA] = {0x000004, 0x090720, 0x1a1042, 0x311165, 0x4a1079, 0x621980, 0x792282, 0x912b81,
                  0xaa337d, 0xc23b75, 0xd9466b, 0xec5860, 0xf7725c, 0xfc8e64, 0xfeaa74, 0xfec68a,
                  0xfde2a3, 0xfcfdbf},
    [TR_INFERNO] = {0x000004, 0x0a0722, 0x1e0c45, 0x380962, 0x510e6c, 0x69166e, 0x801f6c, 0x982766,
                    0xb0315b, 0xc63d4d, 0xd94d3d, 0xe9612b, 0xf47918, 0xfa9407, 0xfcb014, 0xf8cd37,
                    0xf2ea69, 0xfcffa4},
    [TR_PLASMA] = {0x0d0887, 0x2f0596, 0x4903a0, 0x6100a7, 0x7801a8, 0x8e0ca4, 0xa21d9a, 0xb42e8d,
                   0xc43e7f, 0xd24f71, 0xde6164, 0xe97257, 0xf3854b, 0xf99a3e, 0xfdaf31, 0xfdc627,
                   0xf8df25, 0xf0f921},
    [TR_COOLWARM] = {0x3b4cc0, 0x4c66d6, 0x5f7fe8, 0x7396f5, 0x88abfd, 0x9dbdff, 0xb1cbfc, 0xc4d5f3,
                     0xd5dbe5, 0xe4d9d2, 0xf0cdbb, 0xf6bea4, 0xf7aa8c, 0xf39475, 0xe97a5f, 0xdc5d4a,
                     0xca3b37, 0xb40426},
};

static const struct {
    const char *name;
    uint32_t rgb;
} named[] = {
    {"black", 0x000000},  {"blue", 0x0000ff},    {"brown", 0xa52a2a},  {"cyan", 0x00ffff},
    {"gold", 0xffd700},   {"gray", 0x808080},    {"green", 0x008000},  {"grey", 0x808080},
    {"lime", 0x00ff00},   {"magenta", 0xff00ff}, {"orange", 0xffa500}, {"pink", 0xffc0cb},
    {"purple", 0x800080}, {"red", 0xff0000},     {"silver", 0xc0c0c0}, {"white", 0xffffff},
    {"yellow", 0xffff00},
};

static bool read_components(const tr_value *list, tr_color *color) {
    *color = tr_color_unpack(0);
    for (int i = 0; i < 3; i++) {
        double number;
        if (!tr_value_to_number(list->items[i], &number) || !(number >= 0 && number <= 1))
            return false;
        (*color)[i] = (float)number;
    }
    return true;
}

bool tr_color_read(const tr_value *value, tr_color *color) {
    if (value->kind == TR_VALUE_LIST && value->count == 3)
        return read_components(value, color);
    if (value->kind != TR_VALUE_SCALAR)
        return false;
    const char *text = value->text;
    if (text[0] == '#' && strlen(text) == 7 && strspn(text + 1, "0123456789abcdefABCDEF") == 6) {
        *color = tr_color_unpack((uint32_t)strtoul(text + 1, NULL, 16));
        return true;
    }
    for (int i = 0; i < TR_COUNT(named); i++) {
        if (strcmp(text, named[i].name) == 0) {
            *color = tr_color_unpack(named[i].rgb);
            return true;
        }
    }
    return false;
}

tr_color tr_color_of_level(tr_colormap colormap, double level) {
    if (colormap == TR_GRAY)
        return tr_color_mix(tr_color_unpack(0), tr_color_unpack(0xffffff), (float)level);
    const double place = level * (KNOTS - 1);
    const int below = TR_MIN((int)place, KNOTS - 2);
    return tr_color_mix(tr_color_unpack(knots[colormap][below]),
                        tr_color_unpack(knots[colormap][below + 1]), (float)(place - below));
}

// Hues a golden angle apart never repeat, and three lightnesses part those that come close.
tr_color tr_color_of_label(int label) {
    const double hue = 0.55 + label * M_PI * (3 - sqrt(5));
    const double lightness = (const double[]){0.66, 0.72, 0.56}[label % 3];
    tr_color color = tr_color_unpack(0);
    for (int i = 0; i < 3; i++)
        color[i] = (float)tr_clamp(lightness + 0.38 * cos(hue - i * 2 * M_PI / 3), 0, 1);
    return color;
}
