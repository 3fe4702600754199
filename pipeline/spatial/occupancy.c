#include "pipeline/spatial/occupancy.h"

#include "host/core/numbers.h"
#include "host/device/launch.h"
#include "kernels/bounds/occupancy_math.h"

extern const tr_source tr_occupancy_source;

enum { BINS = TR_BINS_IN_A_PERIOD, NOTABLE_GAP = BINS / 8 };
enum { FIRST_ROWS = 4096, ROWS_PER_ITEM = 64, MOST_ITEMS = 1 << 14 };

static int widest_gap(uint64_t bins) {
    const uint64_t folded = (uint32_t)(bins | bins >> BINS);
    int widest = 0;
    for (uint64_t gaps = ~(folded | folded << BINS); gaps; gaps &= gaps << 1)
        widest++;
    return TR_MIN(widest, BINS);
}

static bool is_full(const tr_occupancy *occupancy, const double period[3]) {
    bool has_gap = false;
    for (int axis = 0; axis < 3; axis++)
        has_gap |= period[axis] > 0 && widest_gap(occupancy->bins[axis]) >= NOTABLE_GAP;
    return !has_gap;
}

static tr_status extend_on_opencl(tr_context *context, const tr_batch *batch,
                                  tr_occupancy_scale scale, tr_occupancy *occupancy) {
    TR_SCOPED tr_arena scratch = {0};
    const bool is_single = batch->layout->columns[TR_POSITION].type == TR_FLOAT32;
    tr_program *program;
    tr_buffer *bins;
    TR_TRY(tr_program_get(context, &tr_occupancy_source, &program, "-DTR_REAL=%s",
                          is_single ? "float" : "double"));
    TR_TRY(tr_buffer_create_from(context, &scratch, occupancy, sizeof *occupancy, &bins));
    TR_TRY(TR_LAUNCH(context, program, "find_occupancy",
                     TR_MIN(tr_divide_up(batch->rows, ROWS_PER_ITEM), MOST_ITEMS),
                     TR_IN(batch->columns[TR_POSITION]), TR_VALUE(batch->rows), TR_VALUE(scale),
                     TR_INOUT(bins)));
    return tr_buffer_read(context, bins, 0, sizeof *occupancy, occupancy);
}

static void extend_on_cpu(const void *positions, tr_type type, tr_occupancy_scale scale,
                          int64_t first, int64_t end, int threads, uint64_t bins[3]) {
#pragma omp parallel for num_threads(threads) reduction(| : bins[:3]) if (end > FIRST_ROWS)
    for (int64_t row = first; row < end; row++)
        for (int axis = 0; axis < TR_MIN(scale.dimensions, 3); axis++)
            bins[axis] |=
                tr_occupancy_bit((float)tr_type_load(type == TR_FLOAT32 ? TR_FLOAT32 : TR_FLOAT64,
                                                     positions, row * scale.dimensions + axis),
                                 scale.bins_per_length[axis]);
}

tr_status tr_occupancy_extend(tr_context *context, const tr_batch *batch, tr_occupancy *occupancy) {
    const double *period = batch->layout->period;
    const tr_column *position = &batch->layout->columns[TR_POSITION];
    if (is_full(occupancy, period))
        return TR_OK;
    tr_occupancy_scale scale = {.dimensions = position->width};
    for (int axis = 0; axis < 3; axis++)
        scale.bins_per_length[axis] = period[axis] > 0 ? (float)(BINS / period[axis]) : 0;
    if (tr_on_opencl(context))
        return extend_on_opencl(context, batch, scale, occupancy);

    const void *positions;
    TR_TRY(tr_buffer_map(context, batch->columns[TR_POSITION], TR_READ, &positions));
    for (int64_t first = 0, end; first < batch->rows && !is_full(occupancy, period); first = end) {
        end = TR_MIN(2 * first + FIRST_ROWS, batch->rows);
        extend_on_cpu(positions, position->type, scale, first, end, context->threads,
                      occupancy->bins);
    }
    return TR_OK;
}

tr_status tr_occupancy_merge(tr_stage *stage, tr_occupancy *occupancy) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_occupancy mine = *occupancy;
    tr_parts all;
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){&mine, sizeof mine}, &all));
    for (int i = 0; i < all.count; i++)
        for (int axis = 0; axis < 3; axis++)
            occupancy->bins[axis] |= ((const tr_occupancy *)all.values[i].data)->bins[axis];
    return TR_OK;
}

double tr_occupancy_span(const tr_occupancy *occupancy, int axis) {
    const int gap = widest_gap(occupancy->bins[axis]);
    return gap < NOTABLE_GAP ? 1 : 1 - (double)gap / BINS;
}

bool tr_occupancy_straddles(const tr_occupancy *occupancy) {
    for (int axis = 0; axis < 3; axis++) {
        const uint64_t bins = occupancy->bins[axis];
        const int gap = widest_gap(bins);
        if (bins && gap >= NOTABLE_GAP &&
            tr_bit_length(bins) - __builtin_ctzll(bins) >= BINS - gap + NOTABLE_GAP)
            return true;
    }
    return false;
}
