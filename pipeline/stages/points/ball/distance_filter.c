#include "pipeline/stages/points/ball/distance_filter.h"

#include "host/device/blas.h"
#include "kernels/ball/ball_cpu.h"
#include "pipeline/stages/points/ball/row_gather.h"

extern const tr_source tr_ball_source;

enum { MOST_NARROW_DIMENSIONS = 16, MOST_LANE_BITS = 5, VALUES_PER_LANE = 8 };

// Past this share of the cut, too many rows would be suspects for CLBlast to be of use.
#define MOST_PRODUCT_BLUR 0.01

// The marks of one slice. A slice that has none, for want of memory, is measured in full.
typedef struct tr_memo {
    int64_t first_row, rows;
    int viewpoint; // when it was first marked
    tr_buffer *marks;
} memo;

tr_status tr_sieve_prepare(tr_sieve *sieve) {
    tr_stage *stage = sieve->stage;
    tr_context *context = &stage->context;
    const tr_ball *ball = stage->state;
    const int64_t rows = tr_ball_most_slice_rows(stage), value_bytes = ball->is_single ? 4 : 8;
    TR_TRY(TR_ALLOCATE(ball->arena, sieve->step, ball->dimensions, stage->error));
    TR_TRY(TR_ALLOCATE(ball->arena, sieve->narrowed, ball->dimensions, stage->error));
    TR_TRY(tr_buffer_create(context, ball->arena, ball->dimensions * value_bytes, &sieve->center));
    TR_TRY(tr_buffer_create(context, ball->arena, sizeof(tr_sieve_counts), &sieve->counts));
    TR_TRY(tr_buffer_create(context, ball->arena, rows * value_bytes, &sieve->products));
    return tr_buffer_create(context, ball->arena, rows * (int64_t)sizeof(tr_suspect),
                            &sieve->suspects);
}

static bool may_use_blas(const tr_stage *stage) {
    const tr_ball *ball = stage->state;
    return ball->filter == TR_FILTER_NONE && tr_on_opencl(&stage->context) &&
           ball->dimensions >= tr_blas_least_width(stage->context.device);
}

static tr_status add_memo(tr_sieve *sieve, memo wanted, const memo **added) {
    tr_stage *stage = sieve->stage;
    const tr_ball *ball = stage->state;
    const int64_t bytes = wanted.rows * (int64_t)sizeof(tr_mark);
    if (bytes > stage->allowance - sieve->marked_bytes)
        return TR_OK;
    if (sieve->memo_count == sieve->memo_capacity) {
        sieve->memo_capacity = TR_MAX(2 * sieve->memo_capacity, 64);
        TR_TRY(TR_RESIZE(ball->arena, sieve->memos, sieve->memo_capacity, stage->error));
    }
    TR_TRY(tr_buffer_create(&stage->context, ball->arena, bytes, &wanted.marks));
    sieve->marked_bytes += bytes;
    sieve->memos[sieve->memo_count] = wanted;
    *added = &sieve->memos[sieve->memo_count++];
    return TR_OK;
}

// A member of a team may be dealt other rows than in the first pass.
static const memo *find_memo(const tr_sieve *sieve, int64_t first_row, int64_t rows) {
    int64_t low = 0, high = sieve->memo_count;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (sieve->memos[middle].first_row < first_row)
            low = middle + 1;
        else
            high = middle;
    }
    const bool is_found = low < sieve->memo_count && sieve->memos[low].first_row == first_row &&
                          sieve->memos[low].rows == rows;
    return is_found ? &sieve->memos[low] : NULL;
}

static tr_status send_center(tr_sieve *sieve, const double *center) {
    const tr_ball *ball = sieve->stage->state;
    for (int axis = 0; ball->is_single && axis < ball->dimensions; axis++)
        sieve->narrowed[axis] = (float)center[axis];
    return tr_buffer_write(&sieve->stage->context, sieve->center, 0, tr_buffer_bytes(sieve->center),
                           ball->is_single ? (const void *)sieve->narrowed : center);
}

static tr_status measure_on_cpu(tr_sieve *sieve, tr_buffer *positions, tr_slice slice,
                                tr_buffer *marks, tr_sieve_counts *counts) {
    tr_context *context = &sieve->stage->context;
    tr_sieve_arrays arrays = {.is_single = sieve->trail->ball->is_single,
                              .limits = sieve->trail->limits};
    TR_TRY(tr_buffer_map(context, positions, TR_READ, &arrays.positions));
    TR_TRY(tr_buffer_map(context, sieve->center, TR_READ, &arrays.center));
    TR_TRY(tr_buffer_map(context, sieve->suspects, TR_WRITE, &arrays.suspects));
    if (marks)
        TR_TRY(tr_buffer_map(context, marks, TR_READ_WRITE, &arrays.marks));
    *counts = TR_SIMD_PICK(tr_ball_kernels, context->simd)->sieve(slice, &arrays, context->threads);
    return TR_OK;
}

static tr_status start_on_opencl(tr_sieve *sieve, tr_program **program) {
    tr_context *context = &sieve->stage->context;
    TR_TRY(tr_program_get(context, &tr_ball_source, program, "-DTR_REAL=%s",
                          sieve->trail->ball->is_single ? "float" : "double"));
    return tr_buffer_fill(context, sieve->counts, 0, sizeof(tr_sieve_counts), 0);
}

static tr_status measure_on_opencl(tr_sieve *sieve, tr_buffer *positions, tr_slice slice,
                                   tr_buffer *marks, tr_sieve_counts *counts) {
    tr_context *context = &sieve->stage->context;
    const tr_center_history *trail = sieve->trail;
    tr_program *program;
    TR_TRY(start_on_opencl(sieve, &program));
    if (slice.reads_marks) {
        const int64_t bytes = trail->capacity * (int64_t)sizeof *trail->limits;
        TR_TRY(tr_buffer_reserve(context, trail->ball->arena, bytes, &sieve->limits));
        TR_TRY(tr_buffer_write(context, sieve->limits, 0, bytes, trail->limits));
    }
    if (!marks && slice.dimensions <= MOST_NARROW_DIMENSIONS) {
        TR_TRY(TR_LAUNCH(context, program, "sieve_narrow", slice.rows, TR_IN(positions),
                         TR_IN(sieve->center), TR_VALUE(slice), TR_OUT(sieve->suspects),
                         TR_INOUT(sieve->counts)));
    } else {
        const int lanes =
            TR_MIN(slice.dimensions / VALUES_PER_LANE, tr_program_group_size(program));
        const int lane_bits = TR_MIN(tr_bit_length((uint64_t)lanes / 2), MOST_LANE_BITS);
        TR_TRY(TR_LAUNCH(context, program, "sieve_wide", (int64_t)slice.rows << lane_bits,
                         TR_IN(positions), TR_IN(sieve->center), TR_VALUE(slice),
                         TR_VALUE(lane_bits), TR_INOUT(marks), TR_IN(sieve->limits),
                         TR_OUT(sieve->suspects), TR_INOUT(sieve->counts)));
    }
    return tr_buffer_read(context, sieve->counts, 0, sizeof *counts, counts);
}

static tr_status measure(tr_sieve *sieve, tr_buffer *positions, tr_slice slice, tr_buffer *marks,
                         tr_sieve_counts *counts) {
    tr_ball *ball = sieve->stage->state;
    TR_TRY(send_center(sieve, sieve->trail->viewpoints[slice.viewpoint].center));
    TR_TRY((tr_on_opencl(&sieve->stage->context) ? measure_on_opencl : measure_on_cpu)(
        sieve, positions, slice, marks, counts));
    ball->distances += slice.rows - (int64_t)counts->skipped;
    return TR_OK;
}

// The marks are squares from a point inside the cloud, so they do the work of shifted norms without
// a shifted copy of the rows. Leaves `*is_done` false when too much would still cancel.
static tr_status try_blas(tr_sieve *sieve, tr_buffer *positions, tr_slice slice, const memo *known,
                          double cut, tr_suspects *found, bool *is_done) {
    tr_context *context = &sieve->stage->context;
    tr_ball *ball = sieve->stage->state;
    const tr_blas_rows matrix = {positions, ball->is_single ? TR_FLOAT32 : TR_FLOAT64, slice.first,
                                 slice.rows, slice.dimensions};
    double constant_term;
    const tr_blur blur =
        tr_center_history_find_step(sieve->trail, known->viewpoint, sieve->step, &constant_term);
    *is_done = blur.absolute < MOST_PRODUCT_BLUR * cut && tr_blas_can_address(matrix);
    if (!*is_done)
        return TR_OK;

    tr_program *program;
    tr_sieve_counts counts;
    slice.limit = tr_blur_least_seen(blur, cut);
    TR_TRY(send_center(sieve, sieve->step));
    TR_TRY(tr_blas_multiply(context, matrix, sieve->center, sieve->products));
    TR_TRY(start_on_opencl(sieve, &program));
    TR_TRY(TR_LAUNCH(context, program, "sieve_products", slice.rows, TR_IN(sieve->products),
                     TR_IN(known->marks),
                     ball->is_single ? TR_VALUE((float)constant_term) : TR_VALUE(constant_term),
                     TR_VALUE(slice), TR_OUT(sieve->suspects), TR_INOUT(sieve->counts)));
    TR_TRY(tr_buffer_read(context, sieve->counts, 0, sizeof counts, &counts));
    *found = (tr_suspects){counts.listed, .blur = blur};
    ball->distances += slice.rows;
    ball->blas_distances += slice.rows;
    return TR_OK;
}

// Leaves the suspects in their buffer.
static tr_status sift(tr_sieve *sieve, tr_buffer *positions, tr_slice slice, const memo *known,
                      double cut, tr_suspects *found) {
    const tr_filter filter = sieve->trail->ball->filter;
    const bool is_new = sieve->stage->pass == 0;
    tr_sieve_counts counts;
    if (known && filter == TR_FILTER_NORM) {
        tr_slice norms = slice;
        norms.viewpoint = 0;
        norms.limit = INFINITY;
        norms.writes_marks = true;
        if (is_new)
            TR_TRY(measure(sieve, positions, norms, known->marks, &counts));
        slice.reads_marks = true;
    } else if (known && filter != TR_FILTER_NONE) {
        slice.reads_marks = !is_new;
        slice.writes_marks = true;
    } else if (known && is_new) {
        slice.writes_marks = true;
    } else if (known) {
        bool is_done;
        TR_TRY(try_blas(sieve, positions, slice, known, cut, found, &is_done));
        if (is_done)
            return TR_OK;
    }

    const tr_blur blur = tr_center_history_newest(sieve->trail)->blur;
    slice.limit = tr_blur_least_seen(blur, cut);
    if (slice.reads_marks)
        tr_center_history_set_limits(sieve->trail, cut);
    TR_TRY(measure(sieve, positions, slice, known ? known->marks : NULL, &counts));
    *found = (tr_suspects){counts.listed, .blur = blur};
    return TR_OK;
}

tr_status tr_sieve_run(tr_sieve *sieve, const tr_batch *batch, int64_t first, int64_t rows,
                       double cut, tr_suspects *found) {
    tr_stage *stage = sieve->stage;
    const tr_ball *ball = stage->state;
    const int newest = sieve->trail->count - 1;
    const tr_slice slice = {first, (int32_t)rows, ball->dimensions, .viewpoint = (uint32_t)newest};
    const memo *known = NULL;
    if (stage->pass > 0)
        known = find_memo(sieve, batch->first_row + first, rows);
    else if (ball->filter != TR_FILTER_NONE || may_use_blas(stage))
        TR_TRY(add_memo(sieve, (memo){batch->first_row + first, rows, newest, NULL}, &known));
    TR_TRY(sift(sieve, batch->columns[TR_POSITION], slice, known, cut, found));
    return tr_row_gather_view(&stage->context, ball->arena, sieve->suspects,
                              found->count * (int64_t)sizeof(tr_suspect), &sieve->landing,
                              &found->suspects);
}
