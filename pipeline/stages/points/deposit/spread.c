#include "pipeline/stages/points/deposit/spread.h"

#include "host/core/numbers.h"
#include "host/device/primitives.h"
#include "kernels/deposit/deposit_cpu.h"

extern const tr_source tr_deposit_source;

enum {
    STRIDING_ITEMS = 1 << 14,
    SIGHT_LINE_STEPS = 256,
    CELLS_BETWEEN_POLLS = 1 << 27,
    ROWS_PER_THREAD = 1 << 16, // enough to use a band many times while it is in the cache
};

static const tr_deposit_kernels *kernels_of(const tr_context *context) {
    return TR_SIMD_PICK(tr_deposit_kernels, context->simd);
}

tr_footprint tr_spreader_footprint(const tr_spreader *spreader) {

    return (tr_footprint){
        .fixed_bytes = TR_PROFILE_PIECES * sizeof(tr_profile_piece) + TR_DEPOSIT_TALLIES * 8,
        .row_bytes = (int64_t)sizeof(tr_splat) + 8 * spreader->grid.channels + TR_MOST_BANDS / 8 +
                     (int64_t)sizeof(tr_deposit_range),
    };
}

static double profile_at(tr_sph_kernel kernel, bool is_projected, double place) {
    const double square = (place - 1) / (TR_PROFILE_END - 1), half_chord = sqrt(1 - square);
    if (!is_projected)
        return tr_sph_shape(kernel, sqrt(square));
    double sum = 0;
    for (int i = 0; i < SIGHT_LINE_STEPS; i++) {
        const double depth = half_chord * (i + 0.5) / SIGHT_LINE_STEPS;
        sum += tr_sph_shape(kernel, sqrt(square + depth * depth));
    }
    return sum * half_chord;
}

// The cubic through four Chebyshev-Lobatto points of a piece. Its control points in Bernstein's
// form are kept from falling below 0, and so the cubic is too.
static tr_profile_piece fit_piece(tr_sph_kernel kernel, bool is_projected, double start,
                                  double width) {
    static const double nodes[] = {0, 0.25, 0.75, 1};
    const double scale = TR_PROFILE_PEAK / profile_at(kernel, is_projected, 1);
    double at[4];
    for (int i = 0; i < 4; i++)
        at[i] = scale * profile_at(kernel, is_projected, start + nodes[i] * width);
    const double second = fmax((-10 * at[0] + 24 * at[1] - 8 * at[2] + 3 * at[3]) / 9, 0);
    const double third = fmax((3 * at[0] - 8 * at[1] + 24 * at[2] - 10 * at[3]) / 9, 0);
    return (tr_profile_piece){
        {(float)at[0], (float)(3 * (second - at[0]) / width),
         (float)(3 * (at[0] - 2 * second + third) / (width * width)),
         (float)((at[3] - at[0] + 3 * (second - third)) / (width * width * width))}};
}

tr_status tr_spreader_prepare(tr_stage *stage, tr_spreader *spreader, tr_sph_kernel kernel,
                              bool is_projected) {
    tr_profile_piece profile[TR_PROFILE_PIECES] = {0};
    for (tr_profile_place start = {1}, end; start.value < TR_PROFILE_END; start = end) {
        end.bits = start.bits + (1 << TR_PIECE_SHIFT);
        profile[tr_profile_index(start)] =
            fit_piece(kernel, is_projected, start.value, end.value - start.value);
    }
    return tr_buffer_create_from(&stage->context, &stage->arena, profile, sizeof profile,
                                 &spreader->profile);
}

tr_status tr_deposit_find_range(tr_context *context, const tr_batch *batch, tr_quantity quantity,
                                tr_deposit_range *range) {
    TR_SCOPED tr_arena scratch = {0};
    tr_buffer *column = batch->columns[quantity.column], *found;
    if (!tr_on_opencl(context)) {
        const void *values;
        TR_TRY(tr_buffer_map(context, column, TR_READ, &values));
        *range = tr_deposit_range_join(
            *range,
            kernels_of(context)->find_range(quantity, values, batch->rows, context->threads));
        return TR_OK;
    }
    tr_program *program;
    const tr_deposit_range *ranges;
    TR_TRY(tr_program_get(context, &tr_deposit_source, &program, TR_NO_OPTIONS));
    const int group = tr_program_group_size(program);
    const int64_t items = TR_MIN(tr_divide_up(batch->rows, 16 * group) * group, STRIDING_ITEMS);
    TR_TRY(tr_buffer_create(context, &scratch, items * (int64_t)sizeof *ranges, &found));
    TR_TRY(TR_LAUNCH(context, program, "find_range", items, TR_IN(column), TR_VALUE(quantity),
                     TR_VALUE(batch->rows), TR_OUT(found)));
    TR_TRY(tr_buffer_map(context, found, TR_READ, &ranges));
    for (int64_t i = 0; i < items; i++)
        *range = tr_deposit_range_join(*range, ranges[i]);
    return TR_OK;
}

// Few enough that placing them is quick, and that their shares can be counted in 32 bits, even if
// all are as large as the largest.
static int64_t rows_at_once(const tr_context *context, const tr_spreader *spreader) {
    double sampled = 1, cells = 1;
    for (const tr_deposit_axis *axis = spreader->grid.axes; axis < spreader->grid.axes + 3;
         axis++) {
        const double width = axis->is_flat ? 1 : 2 * spreader->longest * axis->cells_per_length + 1;
        sampled *= fmin(width, TR_MOST_SAMPLED);
        cells *= fmin(width, axis->cells);
    }
    if (!tr_on_opencl(context))
        return (int64_t)fmin(CELLS_BETWEEN_POLLS / sampled, ROWS_PER_THREAD) * context->threads;
    return (int64_t)fmin(8.0 * CELLS_BETWEEN_POLLS / sampled,
                         INT32_MAX / (cells / TR_CELLS_PER_SHARE + 1));
}

static tr_status add_on_cpu(tr_stage *stage, tr_spreader *spreader, const tr_batch *batch,
                            int64_t first_row, int64_t rows) {
    tr_context *context = &stage->context;
    tr_table table;
    TR_TRY(tr_batch_view(context, batch, &table));
    tr_deposit_piece piece = {
        .grid = spreader->grid,
        .particles = {table.columns[TR_POSITION],
                      spreader->mass_column < 0 ? NULL : table.columns[spreader->mass_column],
                      spreader->length_column < 0 ? NULL : table.columns[spreader->length_column]},
        .channels = spreader->channels,
        .columns = table.columns,
        .first_row = first_row,
        .rows = rows,
        .threads = context->threads,
    };
    TR_TRY(tr_buffer_reserve(context, &stage->arena, tr_divide_up(rows, 64) * 8 * TR_MOST_BANDS,
                             &spreader->shares));
    TR_TRY(tr_buffer_map(context, spreader->profile, TR_READ, &piece.profile));
    TR_TRY(tr_buffer_map(context, spreader->splats, TR_WRITE, &piece.splats));
    TR_TRY(tr_buffer_map(context, spreader->ratios, TR_WRITE, &piece.ratios));
    TR_TRY(tr_buffer_map(context, spreader->shares, TR_WRITE, &piece.touches));
    TR_TRY(tr_buffer_map(context, spreader->sums, TR_READ_WRITE, &piece.sums));

    const int64_t most =
        (int64_t)CELLS_BETWEEN_POLLS * context->threads / (spreader->grid.channels + 1);
    piece.touched = kernels_of(context)->place(&piece);
    const bool is_short = piece.touched <= most;
    for (int64_t first = 0, end = is_short ? rows : 0; first < rows; first = end) {
        for (int64_t cells = 0; end < rows && cells < most; end++)
            cells += piece.splats[end].cells;
        kernels_of(context)->spread(&piece, first, end);
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

static tr_status add_on_opencl(tr_stage *stage, tr_spreader *spreader, const tr_batch *batch,
                               int64_t first_row, int64_t rows) {
    tr_context *context = &stage->context;
    tr_program *program;
    uint32_t total;
    TR_TRY(tr_program_get(context, &tr_deposit_source, &program, TR_NO_OPTIONS));
    TR_TRY(tr_buffer_reserve(context, &stage->arena, (rows + 1) * 4, &spreader->shares));
    for (int i = 0; i < spreader->grid.channels; i++)
        TR_TRY(TR_LAUNCH(context, program, "load_ratios", rows,
                         TR_IN(batch->columns[spreader->channels[i].quantity.column]),
                         TR_VALUE(spreader->channels[i]), TR_VALUE(first_row), TR_VALUE(rows),
                         TR_VALUE(i), TR_INOUT(spreader->ratios)));
    tr_buffer *ratios = spreader->grid.channels > 0 ? spreader->ratios : NULL;
    TR_TRY(TR_LAUNCH(
        context, program, "place_particles", rows + 1, TR_VALUE(spreader->grid),
        TR_IN(spreader->profile), TR_IN(batch->columns[TR_POSITION]),
        TR_IN(spreader->mass_column < 0 ? NULL : batch->columns[spreader->mass_column]),
        TR_IN(spreader->length_column < 0 ? NULL : batch->columns[spreader->length_column]),
        TR_IN(ratios), TR_VALUE(first_row), TR_VALUE(rows), TR_OUT(spreader->splats),
        TR_OUT(spreader->shares), TR_INOUT(spreader->sums)));
    TR_TRY(tr_device_scan(context, spreader->shares, rows + 1));
    TR_TRY(tr_buffer_read(context, spreader->shares, rows * 4, sizeof total, &total));

    const uint32_t most =
        CELLS_BETWEEN_POLLS / TR_CELLS_PER_SHARE / 2 / (uint32_t)(spreader->grid.channels + 1);
    for (uint32_t first = 0; first < total; first += most) {
        const uint32_t end = TR_MIN(first + most, total);
        if (first > 0)
            TR_TRY(tr_device_finish(context));
        TR_TRY(tr_stage_poll(stage));
        TR_TRY(TR_LAUNCH(
            context, program, "spread_particles", end - first, TR_VALUE(spreader->grid),
            TR_IN(spreader->profile), TR_IN(spreader->splats), TR_IN(ratios), TR_VALUE(rows),
            TR_IN(spreader->shares), TR_VALUE(first), TR_VALUE(end), TR_INOUT(spreader->sums)));
    }
    return tr_stage_poll(stage);
}

tr_status tr_spreader_add(tr_stage *stage, tr_spreader *spreader, const tr_batch *batch) {
    tr_context *context = &stage->context;
    const int64_t step = TR_MIN(rows_at_once(context, spreader), batch->rows);
    TR_TRY(tr_buffer_reserve(context, &stage->arena, step * (int64_t)sizeof(tr_splat),
                             &spreader->splats));
    TR_TRY(tr_buffer_reserve(context, &stage->arena, step * 8 * spreader->grid.channels,
                             &spreader->ratios));
    for (int64_t first = 0; first < batch->rows; first += step)
        TR_TRY((tr_on_opencl(context) ? add_on_opencl : add_on_cpu)(
            stage, spreader, batch, first, TR_MIN(step, batch->rows - first)));
    return TR_OK;
}

tr_status tr_spreader_finish(tr_stage *stage, tr_spreader *spreader,
                             int64_t tallies[TR_DEPOSIT_TALLIES]) {
    tr_context *context = &stage->context;
    const int64_t cells = spreader->grid.cells, count = tr_spreader_sum_count(spreader);
    const int64_t first_tally = count - TR_DEPOSIT_TALLIES;
    int64_t *sums;
    if (tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_deposit_source, &program, TR_NO_OPTIONS));
        TR_TRY(TR_LAUNCH(context, program, "total_units", TR_MIN(cells, STRIDING_ITEMS),
                         TR_INOUT(spreader->sums), TR_VALUE(cells),
                         TR_VALUE(first_tally + TR_UNITS_KEPT)));
    } else {
        TR_TRY(tr_buffer_map(context, spreader->sums, TR_READ_WRITE, &sums));
        sums[first_tally + TR_UNITS_KEPT] =
            kernels_of(context)->total_units(sums, cells, context->threads);
    }
    // In pieces, so that a device's sums need no whole copy on the host.
    if (stage->members > 1) {
        TR_SCOPED tr_arena scratch = {0};
        const int64_t step = TR_MIN(count, TR_MIB);
        TR_TRY(TR_ALLOCATE(&scratch, sums, step, stage->error));
        for (int64_t first = 0; first < count; first += step) {
            const int64_t length = TR_MIN(step, count - first);
            TR_TRY(tr_buffer_read(context, spreader->sums, first * 8, length * 8, sums));
            TR_TRY(tr_stage_allreduce_sum(stage, sums, length));
            TR_TRY(tr_buffer_write(context, spreader->sums, first * 8, length * 8, sums));
        }
    }
    return tr_buffer_read(context, spreader->sums, first_tally * 8, TR_DEPOSIT_TALLIES * 8,
                          tallies);
}

tr_status tr_spreader_resolve(tr_context *context, const tr_spreader *spreader,
                              tr_deposit_output output, tr_buffer *column) {
    const int64_t cells = spreader->grid.cells;
    if (tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_deposit_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(context, program, "resolve_cells", cells, TR_VALUE(output),
                         TR_IN(spreader->sums), TR_VALUE(cells), TR_INOUT(column));
    }
    const int64_t *sums;
    void *values;
    TR_TRY(tr_buffer_map(context, spreader->sums, TR_READ, &sums));
    TR_TRY(tr_buffer_map(context, column, TR_READ_WRITE, &values));
    kernels_of(context)->resolve(output, sums, cells, values, context->threads);
    return TR_OK;
}
