// Spreading a particle over the cells of a grid.
//
// A cell's weight is the kernel at its centre, looked up by squared distance and cut to an integer.
// A particle's mass is divided by the sum of its weights, and added to the cells in fixed point. So
// mass is conserved, and neither the order of the particles nor the device changes a bit.
#pragma once

#include "kernels/bounds/bounds_math.h"
#include "kernels/common/quantity_math.h"

enum {
    // The profile is a function of 1 + 14 (r / H)^2, in a cubic piece for each eighth of an octave.
    // So the pieces are narrowest at the cusp, and the bits of a float32 say which one it is in.
    TR_PROFILE_END = 15,
    TR_PROFILE_PIECES = 32, // the last, from TR_PROFILE_END on, is zero
    TR_PIECE_SHIFT = 20,
    TR_PROFILE_PEAK = 1 << 30,

    // The weights of a wider particle are summed over every second cell, or third, and so on.
    TR_FEWEST_SAMPLED = 20,
    TR_MOST_SAMPLED = 4 * TR_FEWEST_SAMPLED + 1, // along one axis

    TR_PARTICLE_BITS = 50,   // of one particle's mass, so that float64 holds its units exactly
    TR_CELLS_PER_SHARE = 32, // for one work-item
};

// Counts that follow the sums in their buffer.
enum { TR_DROPPED_ROWS, TR_ROWS_OUTSIDE, TR_UNITS_GIVEN, TR_UNITS_KEPT, TR_DEPOSIT_TALLIES };

#define TR_PROFILE_REACH 3.7416573867739413 // the support in the profile's unit: the root of 14

// The coefficients of a cubic in the distance from the start of its piece.
typedef struct {
    float terms[4];
} tr_profile_piece;

#define TR_PROFILE_CUBIC(terms, x)                                                                 \
    ((((terms)[3] * (x) + (terms)[2]) * (x) + (terms)[1]) * (x) + (terms)[0])

// An axis of the grid; or the one that a map is projected along, which has one cell.
typedef struct {
    double low, high, cells_per_length;
    double period;          // of the points, or 0
    int32_t cells, source;  // `source` is the axis of the points
    int32_t wraps, is_flat; // along a flat axis, a particle has no extent

    // Unless `window_cells` is 0, the sums hold only that many cells, from `window_first` on. These
    // are counted without wrapping, so a window may lie a whole period outside the grid.
    int32_t window_first, window_cells;
} tr_deposit_axis;

typedef struct {
    tr_deposit_axis axes[3];
    double units_per_mass;
    double length;                 // the smoothing length, where no column gives one
    int64_t cells;                 // that the sums hold
    int32_t dimensions, is_single; // of the positions
    int32_t mass_type, length_type;
    int32_t channels, unused; // means that are taken beside the mass
} tr_deposit_grid;

// A mean is summed as a ratio from -1 to 1: value = middle + ratio * half_range.
typedef struct {
    tr_quantity quantity;
    double middle, half_range;
} tr_deposit_channel;

// Where a particle lies along one axis, in cells.
typedef struct {
    int32_t home;     // the cell that it is in
    int32_t from, to; // the cells that it touches, counted from `home`, ends included
    float offset;     // to the centre of `home`
    float scale;      // to the profile's unit
} tr_splat_span;

typedef struct {
    tr_splat_span x, y, z;
    int32_t cells; // that it touches within the grid
    double units_per_weight;
} tr_splat;

// Of the finite values.
typedef struct {
    double low, high;
} tr_deposit_range;

TR_MATH tr_deposit_range tr_deposit_range_empty(void) {
    return (tr_deposit_range){INFINITY, -INFINITY};
}

TR_MATH tr_deposit_range tr_deposit_range_add(tr_deposit_range range, double value) {
    const bool counts = isfinite(value);
    return (tr_deposit_range){counts && value < range.low ? value : range.low,
                              counts && value > range.high ? value : range.high};
}

TR_MATH tr_deposit_range tr_deposit_range_join(tr_deposit_range a, tr_deposit_range b) {
    return tr_deposit_range_add(tr_deposit_range_add(a, b.low), b.high);
}

TR_MATH double tr_channel_ratio(tr_deposit_channel channel, const TR_GLOBAL void *values,
                                int64_t row) {
    const double offset = tr_quantity_load(channel.quantity, values, row) - channel.middle;
    return channel.half_range > 0 ? offset / channel.half_range : offset;
}

TR_MATH float tr_span_square(tr_splat_span span, int32_t cell) {
    const float distance = ((float)cell + span.offset) * span.scale;
    return distance * distance;
}

// What a line along x adds to the squares of its cells, to give their places in the profile.
TR_MATH float tr_splat_across(const tr_splat *splat, int32_t y, int32_t z) {
    return tr_span_square(splat->y, y) + (tr_span_square(splat->z, z) + 1);
}

typedef union {
    float value;
    int32_t bits;
} tr_profile_place;

TR_MATH int32_t tr_profile_index(tr_profile_place place) {
    return place.bits >> TR_PIECE_SHIFT & (TR_PROFILE_PIECES - 1);
}

TR_MATH int32_t tr_profile_weight(const TR_GLOBAL tr_profile_piece *profile, float place) {
    const tr_profile_place at = {place < TR_PROFILE_END ? place : TR_PROFILE_END};
    const tr_profile_place start = {.bits = at.bits & -(1 << TR_PIECE_SHIFT)};
    const float within = at.value - start.value;
    return (int32_t)TR_PROFILE_CUBIC(profile[tr_profile_index(at)].terms, within);
}

TR_MATH int64_t tr_splat_units(double units_per_weight, int32_t weight) {
    return (int64_t)rint(units_per_weight * weight);
}

TR_MATH int64_t tr_channel_units(int64_t units, double ratio) {
    return (int64_t)rint((double)units * ratio);
}

// False if the particle misses the grid. `*is_inside` is cleared if its centre does.
TR_MATH bool tr_span_place(tr_deposit_axis axis, double position, double length,
                           tr_splat_span *span, bool *is_inside) {
    if (axis.period > 0 && (position < axis.low || position >= axis.high)) // the nearest image
        position -=
            axis.period * floor((position - (axis.low + axis.high) / 2) / axis.period + 0.5);
    const bool is_within = axis.wraps || (position >= axis.low && position <= axis.high);
    const double at = axis.is_flat ? 0 : (position - axis.low) * axis.cells_per_length;
    const double widest = axis.wraps ? axis.cells / 2.0 : 1 << 28;
    double reach = axis.is_flat ? 0 : length * axis.cells_per_length, home = floor(at);
    reach = reach < widest ? reach : widest;
    *is_inside &= is_within;
    if (!(reach >= 1)) { // it could fall between the centres, so its own cell takes it all
        home = home < 0 ? 0 : home < axis.cells ? home : axis.cells - 1;
        *span = (tr_splat_span){(int32_t)home, 0, 0, 0, 0};
        return is_within;
    }
    if (!(at + reach > 0.5 && at - reach < axis.cells - 0.5))
        return false;
    const double offset = home + 0.5 - at;
    *span = (tr_splat_span){(int32_t)home, (int32_t)floor(-reach - offset) + 1,
                            (int32_t)ceil(reach - offset) - 1, (float)offset,
                            (float)(TR_PROFILE_REACH / reach)};
    return true;
}

TR_MATH int32_t tr_span_stride(tr_splat_span span) {
    const int32_t stride = (span.to - span.from) / (2 * TR_FEWEST_SAMPLED);
    return stride > 1 ? stride : 1;
}

TR_MATH bool tr_span_meets_window(tr_deposit_axis axis, tr_splat_span span) {
    const int32_t home = span.home - axis.window_first;
    return axis.window_cells == 0 || (home + span.to >= 0 && home + span.from < axis.window_cells);
}

// Leaves only the cells that the sums hold, and returns their number.
TR_MATH int32_t tr_span_clip(tr_deposit_axis axis, tr_splat_span *span) {
    if (axis.window_cells > 0) {
        span->home -= axis.window_first;
        axis.cells = axis.window_cells;
        axis.wraps = false;
    }
    if (!axis.wraps && span->from < -span->home)
        span->from = -span->home;
    if (!axis.wraps && span->to > axis.cells - 1 - span->home)
        span->to = axis.cells - 1 - span->home;
    return span->to - span->from + 1;
}

TR_MATH int32_t tr_span_cell(tr_splat_span span, int32_t cell, int32_t cells) {
    cell += span.home;
    return cell < 0 ? cell + cells : cell < cells ? cell : cell - cells;
}

// The first cell of a line along x.
TR_MATH int64_t tr_splat_line(const tr_deposit_grid *grid, const tr_splat *splat, int32_t y,
                              int32_t z) {
    const int64_t plane = tr_span_cell(splat->z, z, grid->axes[2].cells);
    return (plane * grid->axes[1].cells + tr_span_cell(splat->y, y, grid->axes[1].cells)) *
           grid->axes[0].cells;
}

// The rows of a batch. `masses` and `lengths` may be null.
typedef struct {
    const TR_GLOBAL void *positions, *masses, *lengths;
} tr_deposit_particles;

typedef struct {
    double units;
    bool is_dropped, is_inside, touches;
} tr_splat_fate;

TR_MATH double tr_pick_axis(const double position[3], int32_t axis) {
    return axis == 0 ? position[0] : axis == 1 ? position[1] : position[2];
}

// Places a particle. If it touches the grid, tr_splat_finish must follow.
TR_MATH tr_splat_fate tr_splat_place(const tr_deposit_grid *grid, tr_deposit_particles particles,
                                     int64_t row, bool has_values, tr_splat *splat) {
    double at[3];
    const double mass =
        particles.masses ? tr_type_load((tr_type)grid->mass_type, particles.masses, row) : 1;
    const double length = particles.lengths
                              ? tr_type_load((tr_type)grid->length_type, particles.lengths, row)
                              : grid->length;
    const bool is_placed =
        tr_position_load(particles.positions, grid->is_single, grid->dimensions, row, at);
    splat->cells = 0;
    if (!is_placed || !has_values || !isfinite(mass) || !isfinite(length))
        return (tr_splat_fate){0, true, true, false};
    bool is_inside = true;
    const bool touches = tr_span_place(grid->axes[0], tr_pick_axis(at, grid->axes[0].source),
                                       length, &splat->x, &is_inside) &&
                         tr_span_place(grid->axes[1], tr_pick_axis(at, grid->axes[1].source),
                                       length, &splat->y, &is_inside) &&
                         tr_span_place(grid->axes[2], tr_pick_axis(at, grid->axes[2].source),
                                       length, &splat->z, &is_inside) &&
                         tr_span_meets_window(grid->axes[1], splat->y) &&
                         tr_span_meets_window(grid->axes[2], splat->z);
    return (tr_splat_fate){mass * grid->units_per_mass, false, is_inside, touches};
}

// `sampled` is the sum of the weights of the cells at each span's stride, inside the grid or not.
TR_MATH void tr_splat_finish(const tr_deposit_grid *grid, double units, int64_t sampled,
                             tr_splat *splat) {
    splat->units_per_weight = units / ((double)sampled * tr_span_stride(splat->x) *
                                       tr_span_stride(splat->y) * tr_span_stride(splat->z));
    splat->cells = tr_span_clip(grid->axes[0], &splat->x) * tr_span_clip(grid->axes[1], &splat->y) *
                   tr_span_clip(grid->axes[2], &splat->z);
}

// One component of an output column.
typedef struct {
    double middle, half_range; // a sum is `half_range` for each unit
    double empty;              // a mean where there is no mass
    int32_t plane;             // of the sums: 0 for a sum of mass, and else a mean
    int32_t width, component, is_single;
} tr_deposit_output;

TR_MATH void tr_deposit_resolve(tr_deposit_output output, const TR_GLOBAL int64_t *sums,
                                int64_t cells, int64_t cell, TR_GLOBAL void *column) {
    const double units = (double)sums[cell];
    double value = units * output.half_range;
    if (output.plane > 0)
        value = units > 0 ? output.middle + output.half_range *
                                                ((double)sums[output.plane * cells + cell] / units)
                          : output.empty;
    if (output.is_single)
        ((TR_GLOBAL float *)column)[cell * output.width + output.component] = (float)value;
    else
        ((TR_GLOBAL double *)column)[cell * output.width + output.component] = value;
}
