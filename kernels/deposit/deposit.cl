// Particles differ in size a millionfold, so the work of spreading them is cut into equal shares:
// `place_particles` counts each one's shares, a scan numbers them, and a work-item takes one.
#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable

#include "kernels/deposit/deposit_math.h"

// Adds the values of a whole work-group with one atomic operation.
TR_MATH void tally(__local long shared[TR_GROUP], long value, __global long *total) {
    const uint me = get_local_id(0);
    barrier(CLK_LOCAL_MEM_FENCE);
    shared[me] = value;
    for (uint reach = TR_GROUP / 2; reach > 0; reach /= 2) {
        barrier(CLK_LOCAL_MEM_FENCE);
        if (me < reach)
            shared[me] += shared[me + reach];
    }
    if (me == 0)
        atom_add(total, shared[0]);
}

// Each work-item strides over the rows; the host joins the few ranges that there are.
TR_KERNEL void find_range(const __global uchar *values, tr_quantity quantity, long rows,
                          __global tr_deposit_range *ranges) {
    tr_deposit_range range = tr_deposit_range_empty();
    for (long row = get_global_id(0); row < rows; row += get_global_size(0))
        range = tr_deposit_range_add(range, tr_quantity_load(quantity, values, row));
    ranges[get_global_id(0)] = range;
}

TR_KERNEL void load_ratios(const __global uchar *values, tr_deposit_channel channel, long first_row,
                           long rows, int index, __global double *ratios) {
    const long row = get_global_id(0);
    if (row < rows)
        ratios[index * rows + row] = tr_channel_ratio(channel, values, first_row + row);
}

TR_MATH long sample_weights(const __global tr_profile_piece *profile, const tr_splat *splat) {
    const int dx = tr_span_stride(splat->x), dy = tr_span_stride(splat->y),
              dz = tr_span_stride(splat->z);
    long sum = 0;
    for (int z = splat->z.from; z <= splat->z.to; z += dz) {
        for (int y = splat->y.from; y <= splat->y.to; y += dy) {
            const float across = tr_splat_across(splat, y, z);
            for (int x = splat->x.from; x <= splat->x.to; x += dx)
                sum += tr_profile_weight(profile, tr_span_square(splat->x, x) + across);
        }
    }
    return sum;
}

TR_KERNEL void place_particles(tr_deposit_grid grid, const __global tr_profile_piece *profile,
                               const __global uchar *positions, const __global uchar *masses,
                               const __global uchar *lengths, const __global double *ratios,
                               long first_row, long rows, __global tr_splat *splats,
                               __global uint *shares, __global long *sums) {
    __local long shared[TR_GROUP];
    const long row = get_global_id(0);
    tr_splat splat = {0};
    tr_splat_fate fate = {0, false, true, false};
    if (row < rows) {
        bool has_values = true;
        for (int i = 0; i < grid.channels; i++)
            has_values &= isfinite(ratios[i * rows + row]);
        fate = tr_splat_place(&grid, (tr_deposit_particles){positions, masses, lengths},
                              first_row + row, has_values, &splat);
        if (fate.touches)
            tr_splat_finish(&grid, fate.units, sample_weights(profile, &splat), &splat);
        splats[row] = splat;
    }
    if (row <= rows)
        shares[row] = ((uint)splat.cells + TR_CELLS_PER_SHARE - 1) / TR_CELLS_PER_SHARE;
    __global long *tallies = sums + (grid.channels + 1) * grid.cells;
    tally(shared, fate.is_dropped, &tallies[TR_DROPPED_ROWS]);
    tally(shared, !fate.is_inside, &tallies[TR_ROWS_OUTSIDE]);
    tally(shared, (long)fate.units, &tallies[TR_UNITS_GIVEN]);
}

// A particle's shares interleave, so that neighbouring work-items add to neighbouring cells.
TR_KERNEL void spread_particles(tr_deposit_grid grid, const __global tr_profile_piece *profile,
                                const __global tr_splat *splats, const __global double *ratios,
                                long rows, const __global uint *starts, uint first_share,
                                uint end_share, __global long *sums) {
    const uint share = first_share + get_global_id(0);
    if (share >= end_share)
        return;
    uint row = 0;
    for (uint end = rows; end - row > 1;) {
        const uint middle = row + (end - row) / 2;
        row = starts[middle] <= share ? middle : row;
        end = row == middle ? end : middle;
    }
    const tr_splat splat = splats[row];
    const uint width = splat.x.to - splat.x.from + 1, height = splat.y.to - splat.y.from + 1;
    const uint step = starts[row + 1] - starts[row];
    for (uint i = share - starts[row]; i < splat.cells; i += step) {
        const uint line = i / width, plane = line / height;
        const int x = splat.x.from + (int)(i - line * width),
                  y = splat.y.from + (int)(line - plane * height);
        const int z = splat.z.from + (int)plane;
        const float across = tr_splat_across(&splat, y, z);
        const long units =
            tr_splat_units(splat.units_per_weight,
                           tr_profile_weight(profile, tr_span_square(splat.x, x) + across));
        if (units == 0)
            continue;
        __global long *cell = sums + tr_splat_line(&grid, &splat, y, z) +
                              tr_span_cell(splat.x, x, grid.axes[0].cells);
        atom_add(cell, units);
        for (int k = 0; k < grid.channels; k++)
            atom_add(cell + (k + 1) * grid.cells, tr_channel_units(units, ratios[k * rows + row]));
    }
}

TR_KERNEL void total_units(__global long *sums, long cells, long total_at) {
    __local long shared[TR_GROUP];
    long units = 0;
    for (long cell = get_global_id(0); cell < cells; cell += get_global_size(0))
        units += sums[cell];
    tally(shared, units, &sums[total_at]);
}

TR_KERNEL void resolve_cells(tr_deposit_output output, const __global long *sums, long cells,
                             __global uchar *column) {
    if (get_global_id(0) < cells)
        tr_deposit_resolve(output, sums, cells, get_global_id(0), column);
}
