#include "pipeline/render/scale.h"

#include "kernels/common/portable.h"

// On a linear scale, values this far below the greatest would all look alike.
enum { CROWDED = 40 };

void tr_census_clear(tr_census *census) {
    *census = (tr_census){.least = INFINITY, -INFINITY, INFINITY};
}

void tr_census_add(tr_census *census, double value) {
    if (!(fabs(value) <= TR_LARGEST_VALUE))
        return;
    census->least = value < census->least ? value : census->least;
    census->greatest = value > census->greatest ? value : census->greatest;
    if (value > 0) {
        census->least_positive = value < census->least_positive ? value : census->least_positive;
        census->octaves[tr_double_bits(value) >> 52]++;
    }
}

void tr_census_join(tr_census *census, const tr_census *other) {
    census->least = fmin(census->least, other->least);
    census->greatest = fmax(census->greatest, other->greatest);
    census->least_positive = fmin(census->least_positive, other->least_positive);
    for (int i = 0; i < TR_OCTAVES; i++)
        census->octaves[i] += other->octaves[i];
}

// The foot of the octave that has `share` of the positive values below it.
static double quantile(const tr_census *census, double share) {
    int64_t total = 0, below = 0;
    for (int i = 0; i < TR_OCTAVES; i++)
        total += census->octaves[i];
    uint64_t octave = 0;
    while (octave < TR_OCTAVES - 2 &&
           (double)(below += census->octaves[octave]) <= share * (double)total)
        octave++;
    return fmax(tr_double_from_bits(octave << 52), census->least_positive);
}

static void choose_range(tr_scale *scale) {
    const tr_census *census = &scale->census;
    const bool is_log = scale->spacing == TR_SPACING_LOG;
    // The faint edge of a kernel can reach down through dozens of decades.
    scale->low = is_log ? quantile(census, 0.02) : census->least + 0.0;
    scale->high = census->greatest + 0.0;
    if (!(scale->low <= scale->high))
        scale->low = scale->high = is_log;
    if (scale->colormap == TR_COOLWARM && scale->low < 0 && scale->high > 0) {
        scale->high = fmax(scale->high, -scale->low);
        scale->low = -scale->high;
    }
    if (scale->low == scale->high) {
        const double margin = scale->low == 0 ? 1 : fabs(scale->low) / 2;
        scale->low -= margin;
        scale->high += is_log ? 2 * margin : margin;
    }
}

void tr_scale_settle(tr_scale *scale) {
    const tr_census *census = &scale->census;
    if (scale->spacing == TR_SPACING_AUTO) {
        const bool is_crowded = isnan(scale->low) && census->least >= 0 &&
                                quantile(census, 0.5) * CROWDED < census->greatest;
        scale->spacing = is_crowded ? TR_SPACING_LOG : TR_SPACING_LINEAR;
    }
    if (isnan(scale->low))
        choose_range(scale);
    const bool is_log = scale->spacing == TR_SPACING_LOG;
    scale->start = is_log ? log(scale->low) : scale->low;
    scale->slope = 1 / ((is_log ? log(scale->high) : scale->high) - scale->start);
    for (int i = 0; i < TR_SHADES; i++)
        scale->shades[i] =
            scale->colormap == TR_LABELS
                ? tr_color_of_label(i)
                : tr_color_of_level(scale->colormap,
                                    1 - (1 - scale->darkest) * (1 - i / (TR_SHADES - 1.0)));
}
