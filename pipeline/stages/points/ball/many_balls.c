// A ball to each label. Rows are held on the host, and at the end of a pass each group is solved on
// its own. A group that outgrows a quota is solved early and keeps only its farthest rows; from
// then on the filter lets its inner rows go on the device. It is done when its ball is seen to hold
// all that it let go, and else takes another pass. The quota falls when memory is short.
//
// When the groups are too many even so, the next pass sorts all rows by label in scratch files, and
// the same is done for one chunk of whole groups after another.
#include "pipeline/spill/sorter.h"
#include "pipeline/stages/points/ball/group.h"
#include "pipeline/stages/points/ball/intake.h"

enum { MOST_QUOTA = 1024, FIRST_THINNING = 1 << 16, GROWTH = 4, LEAST_GROWTH_ROWS = 1024 };

typedef struct tr_many_balls {
    tr_row_pool pool;
    tr_group_table groups;
    tr_intake intake;
    int64_t room, thinning_at; // rows of the pool
    int64_t seen;
    bool has_overflowed; // so the rest of the first pass is ignored
    tr_sorter *sorter;   // NULL until then

    // Of the groups in hand.
    tr_arena *ball_arena;
    tr_balls balls;
    int64_t ball_count;

    double largest_radius;
} many_balls;

// Thinning less often as the pool grows keeps its cost in proportion, and more so when it frees
// little. The supports are part of the result, so they may take the pool beyond its room.
static void plan_thinning(many_balls *many, int64_t held_before) {
    const int64_t held = many->pool.count;
    const int64_t wanted = (held > held_before / 2 ? GROWTH * GROWTH : GROWTH) * held;
    many->thinning_at = TR_MAX(TR_MIN(TR_MAX(wanted, FIRST_THINNING), many->room),
                               held + TR_MAX(held / 2, LEAST_GROWTH_ROWS));
}

tr_status tr_many_balls_begin(tr_stage *stage) {
    tr_ball *ball = stage->state;
    const int64_t allowance = TR_MIN(stage->allowance, stage->host_allowance);
    TR_TRY(TR_ALLOCATE(ball->arena, ball->many, 1, stage->error));
    *ball->many = (many_balls){
        .pool = {.stage = stage},
        .groups = {.stage = stage},
        .intake = tr_intake_start(stage),
        .room = allowance / 4 * 3 / tr_row_pool_row_bytes(ball), // the group table has the rest
    };
    plan_thinning(ball->many, 0);
    ball->group_pass = 0;
    ball->ball_count = 0;
    TR_TRY(tr_arena_nest(ball->arena, &ball->many->ball_arena, stage->error));

    // Memory is not taken until it is touched, and growing would copy.
    TR_TRY(tr_row_pool_reserve(&ball->many->pool,
                               TR_MIN(stage->inputs[0].layout->most_rows, ball->many->room)));
    return tr_group_table_prepare(&ball->many->groups);
}

static int64_t run_length(const tr_row_pool *pool, int64_t run) {
    return pool->starts[run + 1] - pool->starts[run];
}

// The largest quota that leaves half of the room free.
static int64_t choose_quota(const many_balls *many) {
    int64_t quota = MOST_QUOTA;
    for (; quota > 0 && many->pool.count > many->room / 2; quota /= 2) {
        int64_t kept = 0;
        for (int64_t run = 0; run < many->pool.run_count; run++)
            kept += TR_MIN(run_length(&many->pool, run), quota);
        if (kept <= many->room / 2)
            break;
    }
    return quota;
}

static tr_status thin(tr_stage *stage) {
    const tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    tr_row_pool *pool = &many->pool;
    TR_TRY(tr_group_table_collect_counts(&many->groups));
    TR_TRY(tr_row_pool_sort(pool));
    const int64_t quota = choose_quota(many);
    for (int64_t run = 0; run < pool->run_count && ball->group_pass == 0; run++) {
        tr_ball_group *group;
        if (run_length(pool, run) > quota + ball->dimensions + 1)
            TR_TRY(
                tr_group_table_insert(&many->groups, pool->pairs[pool->starts[run]].key, &group));
    }
    const int64_t held = pool->count;
    TR_TRY(tr_groups_thin(pool, &many->groups, quota));
    plan_thinning(many, held);
    return tr_group_table_upload(&many->groups);
}

// Whether the groups, with their balls, take more than the stage may have, however they are
// thinned.
static bool is_too_large(const tr_stage *stage, int64_t groups) {
    const tr_ball *ball = stage->state;
    const many_balls *many = ball->many;
    return many->pool.count * tr_row_pool_row_bytes(ball) +
               many->groups.count * many->groups.record_doubles * 8 * 2 +
               groups * tr_layout_row_bytes(&stage->output) >
           stage->host_allowance;
}

static tr_status move_to_sorter(many_balls *many) {
    for (int64_t first = 0, count; first < many->pool.count; first += count) {
        uint64_t *records;
        count = many->pool.count - first;
        TR_TRY(tr_sorter_reserve(many->sorter, &count, &records));
        tr_row_pool_export(&many->pool, first, count, records);
        tr_sorter_commit(many->sorter, count);
    }
    many->pool.count = 0;
    return TR_OK;
}

tr_status tr_many_balls_accumulate(tr_stage *stage, const tr_batch *batch) {
    const tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    for (int64_t first = 0, rows; first < batch->rows && !many->has_overflowed; first += rows) {
        // Short slices at first let a huge group be filtered soon.
        rows = TR_MIN(TR_MIN(batch->rows - first, tr_ball_most_slice_rows(stage)),
                      TR_MAX(TR_MIN(many->seen, many->room / 2), FIRST_THINNING));
        if (many->pool.count >= many->thinning_at) {
            TR_TRY(thin(stage));
            many->has_overflowed =
                ball->group_pass == 0 && is_too_large(stage, many->pool.run_count);
        }
        if (many->pool.count + rows > many->pool.capacity)
            TR_TRY(tr_row_pool_reserve(&many->pool, many->thinning_at + rows));
        TR_TRY(tr_intake_slice(&many->intake, &many->groups, batch, first, rows, &many->pool));
        if (many->sorter)
            TR_TRY(move_to_sorter(many));
        TR_TRY(tr_stage_poll(stage));
        many->seen += rows;
    }
    return TR_OK;
}

static tr_status create_balls(tr_stage *stage, int64_t count) {
    const tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    tr_balls *balls = &many->balls;
    tr_arena *arena = many->ball_arena;
    tr_arena_clear(arena);
    many->ball_count = count;
    TR_TRY(TR_ALLOCATE(arena, balls->centers, count * ball->dimensions, stage->error));
    TR_TRY(TR_ALLOCATE(arena, balls->radii, count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, balls->lower_radii, count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, balls->counts, count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, balls->supports, count * (ball->dimensions + 1), stage->error));
    return TR_ALLOCATE(arena, balls->labels, count, stage->error);
}

static tr_status emit_balls(tr_stage *stage) {
    tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    const tr_balls *balls = &many->balls;
    const void *const columns[] = {balls->centers, balls->radii,    balls->lower_radii,
                                   balls->counts,  balls->supports, balls->labels};
    for (int64_t first = 0; first < many->ball_count; first += stage->result_rows) {
        tr_batch *batch;
        void *to[TR_MOST_COLUMNS];
        TR_TRY(tr_stage_emit(stage, TR_MIN(stage->result_rows, many->ball_count - first), &batch));
        TR_TRY(tr_batch_map_columns(&stage->context, batch, to));
        for (int i = 0; i < TR_MIN(stage->output.column_count, TR_COUNT(columns)); i++) {
            const int64_t bytes = tr_column_bytes(&stage->output.columns[i]);
            memcpy(to[i], (const char *)columns[i] + first * bytes, (size_t)(batch->rows * bytes));
        }
    }
    for (int64_t i = 0; i < many->ball_count; i++)
        many->largest_radius = TR_MAX(many->largest_radius, balls->radii[i]);
    if (ball->label_column < 0 && many->ball_count > 0)
        tr_stage_report(stage, "lower_radius", balls->lower_radii[0]);
    ball->ball_count += many->ball_count;
    return TR_OK;
}

// Ends a pass over the groups in hand, whose rows have been sorted.
static tr_status conclude(tr_stage *stage, bool *again) {
    tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    if (ball->group_pass == 0)
        TR_TRY(create_balls(stage, many->pool.run_count));
    TR_TRY(tr_groups_conclude(&many->pool, &many->groups, &many->balls));
    *again = many->groups.count > 0;
    ball->group_pass = *again ? ball->group_pass + 1 : 0;
    many->seen = 0;
    plan_thinning(many, INT64_MAX);
    return tr_group_table_upload(&many->groups);
}

// Solves the whole groups whose rows are the first `rows` records of a file.
static tr_status solve_chunk(tr_stage *stage, const tr_scratch_file *file, int64_t rows) {
    TR_SCOPED tr_arena scratch = {0};
    many_balls *many = ((tr_ball *)stage->state)->many;
    const int64_t words = tr_row_pool_record_words(stage->state);
    const int64_t step = TR_MIN(rows, TR_MAX(many->room / 4, LEAST_GROWTH_ROWS));
    uint64_t *records;
    TR_TRY(TR_ALLOCATE(&scratch, records, step * words, stage->error));
    for (bool again = true; again;) {
        many->thinning_at = TR_MAX(many->room, LEAST_GROWTH_ROWS);
        for (int64_t first = 0; first < rows; first += step) {
            const int64_t count = TR_MIN(step, rows - first);
            if (many->pool.count >= many->thinning_at)
                TR_TRY(thin(stage));
            TR_TRY(
                tr_scratch_read(file, first * words * 8, records, count * words * 8, stage->error));
            TR_TRY(tr_row_pool_import(&many->pool, records, count));
            TR_TRY(tr_stage_poll(stage));
        }
        TR_TRY(tr_row_pool_sort(&many->pool));
        TR_TRY(conclude(stage, &again));
    }
    return emit_balls(stage);
}

// A chunk ends with the first group that ends past a quarter of the room. That group may be of any
// size and need several passes, so the chunk waits in a file.
static tr_status solve_sorted(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    many_balls *many = ((tr_ball *)stage->state)->many;
    const int64_t words = tr_row_pool_record_words(stage->state), enough = many->room / 4 + 1;
    tr_scratch_file *file;
    const uint64_t *records;
    uint64_t label = 0;
    int64_t rows = 0, left = 0; // of the chunk, and of the sorter's block
    TR_TRY(tr_scratch_open(&scratch, stage->scratch, &file, stage->error));
    TR_TRY(tr_sorter_exchange(many->sorter, 1));
    TR_TRY(tr_sorter_rewind(many->sorter));
    for (;;) {
        if (left == 0)
            TR_TRY(tr_sorter_next(many->sorter, INT64_MAX, &records, &left));
        if (left == 0)
            return rows > 0 ? solve_chunk(stage, file, rows) : TR_OK;
        int64_t taken = 0;
        for (; taken < left && (rows + taken < enough || records[taken * words] == label); taken++)
            label = records[taken * words];
        TR_TRY(tr_scratch_write(file, rows * words * 8, records, taken * words * 8, stage->error));
        records += taken * words;
        rows += taken;
        left -= taken;
        if (left > 0) {
            TR_TRY(solve_chunk(stage, file, rows));
            rows = 0;
        }
    }
}

// Forgets the first pass, and has the next one sort all the rows.
static tr_status start_sorting(tr_stage *stage) {
    tr_ball *ball = stage->state;
    const tr_record_form form = {tr_row_pool_record_words(ball), .key_words = 2};
    tr_arena_clear(ball->arena);
    ball->not_finite = 0;
    TR_TRY(tr_many_balls_begin(stage));
    return tr_sorter_open(stage, ball->arena, form, stage->host_allowance / 2, &ball->many->sorter);
}

static tr_status report(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    tr_ball *ball = stage->state;
    const double mine = ball->many->largest_radius;
    double largest = 0;
    tr_parts all;
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){&mine, sizeof mine}, &all));
    for (int i = 0; i < all.count; i++)
        largest = fmax(largest, *(const double *)all.values[i].data);
    tr_stage_report(stage, ball->label_column < 0 ? "radius" : "largest_radius", largest);
    if (ball->ball_count == 0)
        TR_TRY(tr_stage_emit(stage, 0, &(tr_batch *){NULL}));
    return tr_stage_allreduce_sum(stage, &ball->ball_count, 1);
}

// Unless the rows were sorted, every member solves all the groups, and the first emits them.
tr_status tr_many_balls_finish(tr_stage *stage, bool *again) {
    const tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    if (many->sorter) {
        TR_TRY(solve_sorted(stage));
        return report(stage);
    }
    if (stage->members > 1) // so that there is less to share
        TR_TRY(thin(stage));
    else
        TR_TRY(tr_row_pool_sort(&many->pool));
    int64_t overflows = many->has_overflowed ||
                        (ball->group_pass == 0 && is_too_large(stage, many->pool.run_count));
    TR_TRY(tr_stage_allreduce_sum(stage, &overflows, 1));
    *again = overflows > 0;
    if (*again)
        return start_sorting(stage);
    TR_TRY(tr_group_table_collect_counts(&many->groups));
    if (stage->members > 1) {
        TR_TRY(tr_group_table_allgather(&many->groups));
        TR_TRY(tr_row_pool_allgather(&many->pool));
        TR_TRY(tr_row_pool_sort(&many->pool));
    }
    TR_TRY(conclude(stage, again));
    if (*again)
        return TR_OK;
    if (stage->member == 0)
        TR_TRY(emit_balls(stage));
    return report(stage);
}
