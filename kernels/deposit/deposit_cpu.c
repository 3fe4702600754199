#include "kernels/deposit/deposit_cpu.h"

#include "kernels/deposit/deposit_lines.h"

enum {
    BANDS_PER_THREAD = 8,
    FEWEST_SHARED = 1 << 14,
    BAND_BYTES = 256 << 10, // so that it stays in the second-level cache
    LONGEST_RUN = 256,
    LEAST_TRIMMED = 24, // cells in a line that is worth aligning and cutting to its chord
    LISTED_ROWS = 1024,
    ROWS_AHEAD = 16
};

static tr_deposit_range find_range(tr_quantity quantity, const void *values, int64_t rows,
                                   int threads) {
    double low = INFINITY, high = -INFINITY;
#pragma omp parallel for num_threads(threads) reduction(min                                        \
                                                        : low)                                     \
    reduction(max                                                                                  \
              : high) if (rows > FEWEST_SHARED)
    for (int64_t row = 0; row < rows; row++) {
        const tr_deposit_range range = tr_deposit_range_add(
            (tr_deposit_range){low, high}, tr_quantity_load(quantity, values, row));
        low = range.low;
        high = range.high;
    }
    return (tr_deposit_range){low, high};
}

// A band is 2^shift cells thick.
typedef struct {
    bool is_along_z;
    int32_t cells, shift, count;
    int64_t words; // of each band's bits
} banding;

static banding cut_into_bands(const tr_deposit_piece *piece) {
    const bool is_along_z = piece->grid.axes[2].cells > 1;
    const tr_deposit_axis *axis = &piece->grid.axes[1 + is_along_z];
    banding bands = {is_along_z, axis->window_cells > 0 ? axis->window_cells : axis->cells,
                     .words = (piece->rows + 63) / 64};
    const int64_t to_fit = piece->grid.cells * (piece->grid.channels + 1) / (BAND_BYTES / 8);
    const int64_t to_share = piece->threads == 1 ? 1 : BANDS_PER_THREAD * piece->threads;
    const int64_t wanted = to_fit > to_share && !is_along_z ? to_fit : to_share;
    while ((bands.count = ((bands.cells - 1) >> bands.shift) + 1) > wanted ||
           bands.count > TR_MOST_BANDS)
        bands.shift++;
    return bands;
}

// The cells of a span fall in up to three runs: wrapped from below, not wrapped, and from above.
// This gives the part of run -1, 0 or 1 that lands in the cells from `low` up to `high`.
TR_INLINE tr_splat_span cut_span(tr_splat_span span, int run, int32_t cells, int32_t low,
                                 int32_t high) {
    const int32_t from = low + run * cells - span.home, to = high - 1 + run * cells - span.home;
    span.from = span.from > from ? span.from : from;
    span.to = span.to < to ? span.to : to;
    return span;
}

TR_INLINE int first_run(tr_splat_span span) {
    return -(span.home + span.from < 0);
}

TR_INLINE int last_run(tr_splat_span span, int32_t cells) {
    return span.home + span.to >= cells;
}

TR_INLINE void mark_bands(banding bands, const tr_splat *splat, uint64_t bit, uint64_t *marks) {
    const tr_splat_span whole = bands.is_along_z ? splat->z : splat->y;
    for (int run = first_run(whole); run <= last_run(whole, bands.cells); run++) {
        const tr_splat_span span = cut_span(whole, run, bands.cells, 0, bands.cells);
        const int32_t first = span.home - run * bands.cells;
        for (int band = (first + span.from) >> bands.shift;
             span.from <= span.to && band <= (first + span.to) >> bands.shift; band++)
            marks[band] |= bit;
    }
}

TR_INLINE bool is_point(const tr_splat *splat) {
    return splat->x.scale + splat->y.scale + splat->z.scale == 0;
}

TR_INLINE int64_t sample_weights(const tr_line_profile *profile, const tr_splat *splat) {
    const tr_splat_span x = splat->x, y = splat->y, z = splat->z;
    const int32_t dx = tr_span_stride(x), dy = tr_span_stride(y), dz = tr_span_stride(z);
    const int blocks = (dx == 1 ? x.to - x.from : (x.to - x.from) / dx) / TR_LINE_LANES + 1;
    tr_floats along[TR_MOST_SAMPLED / TR_LINE_LANES + 1];
    tr_line_along(x, x.from, dx, blocks, along);
    tr_words pairs = {0}, highs = {0}; // two weights to a lane, and the second alone
    for (int32_t k = z.from; k <= z.to; k += dz) {
        for (int32_t j = y.from; j <= y.to; j += 2 * dy) {
            const tr_floats across = tr_line_across(y, j, dy, tr_span_square(z, k));
            for (int i = 0; i < blocks; i++) {
                const tr_words weights = (tr_words)tr_line_weights(profile, along[i] + across);
                pairs += weights;
                highs += weights >> 32;
            }
        }
    }
    const tr_words sums = pairs - (highs << 32) + highs;
    uint64_t sum = 0;
    for (int lane = 0; lane < TR_DOUBLE_LANES; lane++)
        sum += sums[lane];
    return (int64_t)sum;
}

// False if one of the row's values is not finite.
TR_INLINE bool load_ratios(const tr_deposit_piece *piece, int64_t row) {
    bool is_finite = true;
    for (int i = 0; i < piece->grid.channels; i++) {
        const tr_deposit_channel channel = piece->channels[i];
        const double ratio = tr_channel_ratio(channel, piece->columns[channel.quantity.column],
                                              piece->first_row + row);
        piece->ratios[i * piece->rows + row] = ratio;
        is_finite &= isfinite(ratio) != 0;
    }
    return is_finite;
}

static int64_t place(const tr_deposit_piece *piece) {
    const tr_deposit_grid grid = piece->grid;
    const banding bands = cut_into_bands(piece);
    const tr_line_profile profile = tr_line_profile_of(piece->profile);
    int64_t dropped = 0, outside = 0, units = 0, cells = 0;
#pragma omp parallel for num_threads(piece->threads) schedule(guided) reduction(+ : dropped, outside, units, cells)
    for (int64_t word = 0; word < bands.words; word++) {
        uint64_t marks[TR_MOST_BANDS];
        memset(marks, 0, (size_t)bands.count * sizeof *marks);
        for (int64_t i = word * 64; i < piece->rows && i < (word + 1) * 64; i++) {
            tr_splat splat = {0};
            const tr_splat_fate fate = tr_splat_place(&grid, piece->particles, piece->first_row + i,
                                                      load_ratios(piece, i), &splat);
            dropped += fate.is_dropped;
            outside += !fate.is_inside;
            units += (int64_t)fate.units;
            if (fate.touches) {
                tr_splat_finish(
                    &grid, fate.units,
                    is_point(&splat) ? TR_PROFILE_PEAK : sample_weights(&profile, &splat), &splat);
                mark_bands(bands, &splat, (uint64_t)1 << i % 64, marks);
                cells += splat.cells;
            }
            piece->splats[i] = splat;
        }
        for (int band = 0; band < bands.count; band++)
            piece->touches[band * bands.words + word] = marks[band];
    }
    int64_t *tallies = piece->sums + (grid.channels + 1) * grid.cells;
    tallies[TR_DROPPED_ROWS] += dropped;
    tallies[TR_ROWS_OUTSIDE] += outside;
    tallies[TR_UNITS_GIVEN] += units;
    return cells;
}

// What a particle adds to each plane of the sums.
typedef struct {
    double units_per_weight;
    const double *ratios;
    int64_t ratio_step, plane_step, channels;
} payload;

TR_INLINE void add_weights(payload load, tr_doubles weights, int64_t *sums, int64_t room) {
    const tr_doubles units = tr_line_add(sums, weights * load.units_per_weight, room);
    for (int64_t i = 0; i < load.channels; i++)
        tr_line_add(sums + (i + 1) * load.plane_step, units * load.ratios[i * load.ratio_step],
                    room);
}

// Narrows the blocks, which start at the cell `first`, to those that two lines have any weight in.
TR_INLINE void trim_to_chord(tr_splat_span x, int32_t first, tr_floats across, int *from,
                             int *end) {
    const float nearer = across[0] < across[TR_LINE_LANES] ? across[0] : across[TR_LINE_LANES];
    const float spare = TR_PROFILE_END + 0.01f - nearer; // with room for any rounding
    const float half = sqrtf(spare > 0 ? spare : 0) / x.scale + 1, centre = -(float)first;
    const float low = (centre - half) / TR_LINE_LANES, high = (centre + half) / TR_LINE_LANES + 1;
    *from = low > 0 ? (int)low : 0;
    *end = high < (float)*end ? (int)high : *end;
}

// `x` is at most LONGEST_RUN cells, and does not wrap.
TR_INLINE void spread_lines(const tr_deposit_piece *piece, const tr_line_profile *profile,
                            int64_t row, int64_t channels, tr_splat_span x, tr_splat_span y,
                            tr_splat_span z) {
    const tr_deposit_grid *grid = &piece->grid;
    const payload load = {piece->splats[row].units_per_weight, piece->ratios + row, piece->rows,
                          grid->cells, channels};
    const int32_t width = grid->axes[0].cells, height = grid->axes[1].cells;
    const bool is_trimmed = x.to - x.from >= LEAST_TRIMMED;
    const int32_t start = tr_span_cell(x, x.from, width),
                  lead = is_trimmed ? start % TR_LINE_LANES : 0;
    const int blocks = (x.to - x.from + lead) / TR_LINE_LANES + 1;
    tr_floats along[LONGEST_RUN / TR_LINE_LANES + 1];
    tr_line_along(x, x.from - lead, 1, blocks, along);
    for (int32_t k = z.from; k <= z.to; k++) {
        int64_t *plane = piece->sums +
                         (int64_t)tr_span_cell(z, k, grid->axes[2].cells) * height * width + start -
                         lead;
        const float z_square = tr_span_square(z, k);
        for (int32_t j = y.from; j <= y.to; j += 2) {
            // A line with no partner gets the partner's zeros too.
            int64_t *const lines[2] = {plane + (int64_t)tr_span_cell(y, j, height) * width,
                                       plane + (int64_t)tr_span_cell(y, j + (j < y.to), height) *
                                                   width};
            const tr_floats across = tr_line_across(y, j, 1, z_square);
            int from = 0, end = blocks;
            if (is_trimmed)
                trim_to_chord(x, x.from - lead, across, &from, &end);
            for (int64_t i = from; i < end; i++) {
                const tr_ints weights = tr_line_weights(profile, along[i] + across);
                const int64_t cell = i * TR_LINE_LANES, room = width - (start - lead) - cell;
                add_weights(load, tr_line_half(weights, 0), lines[0] + cell, room);
                add_weights(load, tr_line_half(weights, 1), lines[1] + cell, room);
            }
        }
    }
}

TR_INLINE void spread_block(const tr_deposit_piece *piece, const tr_line_profile *profile,
                            int64_t row, tr_splat_span x, tr_splat_span y, tr_splat_span z) {
    if (piece->grid.channels == 0)
        spread_lines(piece, profile, row, 0, x, y, z);
    else
        spread_lines(piece, profile, row, piece->grid.channels, x, y, z);
}

TR_INLINE void add_point(const tr_deposit_piece *piece, int64_t row) {
    const tr_deposit_grid *grid = &piece->grid;
    const tr_splat *splat = &piece->splats[row];
    const int64_t units = tr_splat_units(splat->units_per_weight, TR_PROFILE_PEAK);
    int64_t *cell = piece->sums + tr_splat_line(grid, splat, 0, 0) + splat->x.home;
    *cell += units;
    for (int channel = 0; channel < grid->channels; channel++)
        cell[(channel + 1) * grid->cells] +=
            tr_channel_units(units, piece->ratios[channel * piece->rows + row]);
}

static void spread_row(const tr_deposit_piece *piece, const tr_line_profile *profile, banding bands,
                       int band, int64_t row) {
    const tr_splat *splat = &piece->splats[row];
    const tr_splat_span whole = bands.is_along_z ? splat->z : splat->y;
    const int32_t low = band << bands.shift, width = piece->grid.axes[0].cells;
    const int32_t high = band + 1 < bands.count ? low + (1 << bands.shift) : bands.cells;
    for (int run = first_run(whole); run <= last_run(whole, bands.cells); run++) {
        const tr_splat_span part = cut_span(whole, run, bands.cells, low, high);
        for (int x_run = first_run(splat->x); x_run <= last_run(splat->x, width); x_run++) {
            const tr_splat_span all = cut_span(splat->x, x_run, width, 0, width);
            for (tr_splat_span x = all; x.from <= all.to && part.from <= part.to;
                 x.from += LONGEST_RUN) {
                x.to = all.to - x.from < LONGEST_RUN ? all.to : x.from + LONGEST_RUN - 1;
                spread_block(piece, profile, row, x, bands.is_along_z ? splat->y : part,
                             bands.is_along_z ? part : splat->z);
            }
        }
    }
}

// The splats are in other cores' caches, so they are fetched well ahead.
static void spread_rows(const tr_deposit_piece *piece, banding bands, int band, const int32_t *rows,
                        int count) {
    const tr_line_profile profile = tr_line_profile_of(piece->profile);
    for (int i = 0; i < count; i++) {
        const tr_splat *later = &piece->splats[rows[i + ROWS_AHEAD < count ? i + ROWS_AHEAD : i]];
        __builtin_prefetch(later);
        __builtin_prefetch(&later->units_per_weight);
        if (is_point(&piece->splats[rows[i]]))
            add_point(piece, rows[i]);
        else
            spread_row(piece, &profile, bands, band, rows[i]);
    }
}

// Cells come from memory several times sooner in order than as the particles ask for them.
static void prefetch_band(const tr_deposit_piece *piece, banding bands, int band) {
    const tr_deposit_grid *grid = &piece->grid;
    const int64_t thick = grid->cells / bands.cells << bands.shift, first = band * thick;
    const int64_t end = first + thick < grid->cells ? first + thick : grid->cells;
    if (thick * (grid->channels + 1) > 2 * BAND_BYTES / 8 || piece->touched < grid->cells / 4)
        return;
    for (int plane = 0; plane <= grid->channels; plane++)
        for (int64_t cell = first; cell < end; cell += 8)
            __builtin_prefetch(piece->sums + plane * grid->cells + cell, 1, 2);
}

static void spread(const tr_deposit_piece *piece, int64_t first, int64_t end) {
    const banding bands = cut_into_bands(piece);
#pragma omp parallel for num_threads(piece->threads) schedule(dynamic)
    for (int band = 0; band < bands.count; band++) {
        int32_t rows[LISTED_ROWS + 64];
        int count = 0;
        prefetch_band(piece, bands, band);
        for (int64_t word = first / 64; word * 64 < end; word++) {
            for (uint64_t bits = piece->touches[band * bands.words + word]; bits;
                 bits &= bits - 1) {
                rows[count] = (int32_t)(word * 64 + __builtin_ctzll(bits));
                count += rows[count] >= first && rows[count] < end;
            }
            if (count >= LISTED_ROWS || (word + 1) * 64 >= end) {
                spread_rows(piece, bands, band, rows, count);
                count = 0;
            }
        }
    }
}

static int64_t total_units(const int64_t *sums, int64_t cells, int threads) {
    int64_t units = 0;
#pragma omp parallel for num_threads(threads) reduction(+ : units) if (cells > FEWEST_SHARED)
    for (int64_t cell = 0; cell < cells; cell++)
        units += sums[cell];
    return units;
}

static void resolve(tr_deposit_output output, const int64_t *sums, int64_t cells, void *column,
                    int threads) {
#pragma omp parallel for num_threads(threads) if (cells > FEWEST_SHARED)
    for (int64_t cell = 0; cell < cells; cell++)
        tr_deposit_resolve(output, sums, cells, cell, column);
}

const tr_deposit_kernels TR_SIMD_NAME(tr_deposit_kernels) = {find_range, place, spread, total_units,
                                                             resolve};
