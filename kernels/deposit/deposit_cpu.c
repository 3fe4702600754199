#include "kernels/deposit/deposit_cpu.h"

#include "kernels/deposit/deposit_lines.h"

enum {
    BANDS_PER_THREAD = 8,
    FEWEST_SHARED = 1 << 14,
    LONGEST_RUN = 256,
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
    const int wanted = piece->threads == 1 ? 1 : BANDS_PER_THREAD * piece->threads;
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

static int64_t sample_weights(const tr_profile_step *profile, tr_splat splat) {
    float along[TR_MOST_SAMPLED + TR_LINE_LANES];
    const int count = tr_line_squares(splat.x, tr_span_stride(splat.x), along);
    const int32_t dy = tr_span_stride(splat.y), dz = tr_span_stride(splat.z);
    tr_longs sums = {0};
    for (int32_t z = splat.z.from; z <= splat.z.to; z += dz) {
        for (int32_t y = splat.y.from; y <= splat.y.to; y += dy) {
            const float across = tr_span_square(splat.y, y) + tr_span_square(splat.z, z);
            for (int i = 0; i < count && across < TR_PROFILE_STEPS; i += TR_LINE_LANES)
                sums += tr_line_total(profile, along + i, across);
        }
    }
    int64_t sum = 0;
    for (int lane = 0; lane < TR_DOUBLE_LANES; lane++)
        sum += sums[lane];
    return sum;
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
                tr_splat_finish(&grid, fate.units,
                                is_point(&splat) ? TR_PROFILE_PEAK
                                                 : sample_weights(piece->profile, splat),
                                &splat);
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

// `x` is at most LONGEST_RUN cells, and does not wrap.
TR_INLINE void spread_block(const tr_deposit_piece *piece, int64_t row, tr_splat_span x,
                            tr_splat_span y, tr_splat_span z) {
    const tr_splat splat = piece->splats[row];
    const tr_deposit_grid *grid = &piece->grid;
    const tr_line_load load = {piece->profile,      splat.units_per_weight,
                               piece->ratios + row, piece->rows,
                               grid->cells,         grid->channels};
    float along[LONGEST_RUN];
    const int count = tr_line_squares(x, 1, along);
    int64_t *corner = piece->sums + tr_span_cell(x, x.from, grid->axes[0].cells);
    for (int32_t k = z.from; k <= z.to; k++) {
        for (int32_t j = y.from; j <= y.to; j++) {
            const float across = tr_span_square(y, j) + tr_span_square(z, k);
            int64_t *line = corner + tr_splat_line(grid, &splat, j, k);
            for (int i = 0; i < count && across < TR_PROFILE_STEPS; i += TR_LINE_LANES)
                tr_line_add(load, along + i, across, count - i, line + i);
        }
    }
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

static void spread_row(const tr_deposit_piece *piece, banding bands, int band, int64_t row) {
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
                spread_block(piece, row, x, bands.is_along_z ? splat->y : part,
                             bands.is_along_z ? part : splat->z);
            }
        }
    }
}

// The splats are in other cores' caches, so they are fetched well ahead.
static void spread_rows(const tr_deposit_piece *piece, banding bands, int band, const int32_t *rows,
                        int count) {
    for (int i = 0; i < count; i++) {
        const tr_splat *later = &piece->splats[rows[i + ROWS_AHEAD < count ? i + ROWS_AHEAD : i]];
        __builtin_prefetch(later);
        __builtin_prefetch(&later->units_per_weight);
        if (is_point(&piece->splats[rows[i]]))
            add_point(piece, rows[i]);
        else
            spread_row(piece, bands, band, rows[i]);
    }
}

static void spread(const tr_deposit_piece *piece, int64_t first, int64_t end) {
    const banding bands = cut_into_bands(piece);
#pragma omp parallel for num_threads(piece->threads) schedule(dynamic)
    for (int band = 0; band < bands.count; band++) {
        int32_t rows[LISTED_ROWS + 64];
        int count = 0;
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
