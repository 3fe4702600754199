#include "pipeline/render/scale.h"

#include "kernels/common/portable.h"

// On a linear scale, values this far below the greatest would all look alike.
enum { CROWDED = 40 };

void tr_histogram_clear(tr_histogram *histogram) {
    *histogram = (tr_histogram){.least = INFINITY, -INFINITY, INFINITY};
}

void tr_histogram_add(tr_histogram *histogram, double value) {
    if (!(fabs(value) <= TR_LARGEST_VALUE))
        return;
    histogram->least = value < histogram->least ? value : histogram->least;
    histogram->greatest = value > histogram->greatest ? value : histogram->greatest;
    if (value > 0) {
        histogram->least_positive =
            value < histogram->least_positive ? value : histogram->least_positive;
        histogram->octaves[tr_double_bits(value) >> 52]++;
    }
}

void tr_histogram_join(tr_histogram *histogram, const tr_histogram *other) {
    histogram->least = fmin(histogram->least, other->least);
    histogram->greatest = fmax(histogram->greatest, other->greatest);
    histogram->least_positive = fmin(histogram->least_positive, other->least_positive);
    for (int i = 0; i < TR_OCTAVES; i++)
        histogram->octaves[i] += other->octaves[i];
}

// The foot of the octave that has `share` of the positive values below it.
static double quantile(const tr_histogram *histogram, double share) {
    int64_t total = 0, below = 0;
    for (int i = 0; i < TR_OCTAVES; i++)
        total += histogram->octaves[i];
    uint64_t octave = 0;
    while (octave < TR_OCTAVES - 2 &&
           (double)(below += histogram->octaves[octave]) <= share * (double)total)
        octave++;
    return fmax(tr_double_from_bits(octave << 52), histogram->least_positive);
}

static void choose_range(tr_scale *scale) {
    const tr_histogram *histogram = &scale->histogram;
    const bool is_log = scale->spacing == TR_SPACING_LOG;
    // The faint edge of a kernel can reach down through dozens of decades.
    scale->low = is_log ? quantile(histogram, 0.02) : histogram->least + 0.0;
    scale->high = histogram->greatest + 0.0;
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

void tr_scale_finish(tr_scale *scale) {
    const tr_histogram *histogram = &scale->histogram;
    if (scale->spacing == TR_SPACING_AUTO) {
        const bool is_skewed = isnan(scale->low) && histogram->least >= 0 &&
                               quantile(histogram, 0.5) * CROWDED < histogram->greatest;
        scale->spacing = is_skewed ? TR_SPACING_LOG : TR_SPACING_LINEAR;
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
