// A thread packs particles that still move into a group, and takes the group through a whole
// interval.
#include "kernels/flow/move_cpu.h"

#include "kernels/flow/sample_lanes.h"

enum { IDLE = 3 }; // a status: the lane is empty, or its particle is not yet released

typedef struct {
    tr_lanes positions;
    int64_t status[TR_LANES]; // as wide as a position, so that loops over both vectorise
    double times[TR_LANES];
    int64_t rows[TR_LANES];
    int count;
    tr_cell_cache cells;
} group;

// Fills a group from the move's `*turn`th row on.
static void pack(const tr_move *move, int64_t *turn, int64_t end, group *restrict lanes) {
    const tr_interval interval = move->interval;
    const tr_particles particles = move->particles;
    int count = 0;
    int64_t next = *turn;
    for (; next < end && count < TR_LANES; next++) {
        const int64_t row = move->first + (move->order ? move->order[next] : next);
        const double time = tr_interval_start(&interval, &particles, row);
        if (particles.status[row] != TR_MOVING || time > interval.to + interval.slack)
            continue;
        tr_lanes_set(&lanes->positions, count,
                     tr_position_load(particles.positions, interval.width, row));
        lanes->times[count] = time;
        lanes->rows[count++] = row;
    }
    *turn = next;
    lanes->count = count;
    tr_cell_cache_clear(&lanes->cells);
    for (int i = 0; i < TR_LANES; i++)
        lanes->status[i] = i < count ? TR_MOVING : IDLE;
    for (int i = count; i < TR_LANES; i++) {
        tr_lanes_set(&lanes->positions, i, (tr_double3){{0}});
        lanes->times[i] = interval.from;
    }
}

static void unpack(const tr_move *move, const group *lanes) {
    const tr_particles particles = move->particles;
    const int32_t width = move->interval.width;
    for (int i = 0; i < lanes->count; i++) {
        tr_position_store(particles.positions, width, lanes->rows[i],
                          tr_lanes_get(&lanes->positions, i));
        particles.status[lanes->rows[i]] =
            lanes->status[i] == IDLE ? TR_MOVING : (uint8_t)lanes->status[i];
    }
}

TR_INLINE bool any_moves(const int64_t *status) {
    int64_t any = 0;
    for (int i = 0; i < TR_LANES; i++)
        any |= status[i] == TR_MOVING;
    return any;
}

TR_INLINE void convert_to_rates(const tr_move *move, const tr_lanes *restrict positions,
                                tr_lanes *restrict velocities) {
    if (move->grid.is_geographic)
        for (int i = 0; i < TR_LANES; i++)
            tr_lanes_set(velocities, i,
                         tr_geographic_rate(tr_lanes_get(velocities, i), positions->at[1][i]));
}

// The first stage of a step, which is also where lines get their vertices. With `is_together`, all
// lanes are at the time of the first.
static void sample_start(const tr_move *move, group *lanes, const double *times, bool is_together,
                         tr_lanes *rates) {
    const tr_interval interval = move->interval;
    double blends[TR_LANES], speeds[TR_LANES];
    int64_t before[TR_LANES];
    for (int i = 0; i < TR_LANES; i++) {
        blends[i] = tr_interval_blend(&interval, times[i]);
        before[i] = lanes->status[i];
    }
    tr_sample_lanes(&move->grid, &move->slices, &lanes->cells, &lanes->positions, blends, rates,
                    lanes->status);
    const int32_t first_vertex =
        interval.vertices > 0 ? tr_interval_vertex(&interval, times[0]) : -1;
    if (is_together ? first_vertex >= 0 : interval.vertices > 0) {
        const tr_particles particles = move->particles;
        for (int i = 0; i < TR_LANES; i++)
            speeds[i] = tr_double3_length(tr_lanes_get(rates, i));
        for (int i = 0; i < lanes->count; i++) {
            const int32_t vertex =
                is_together ? first_vertex : tr_interval_vertex(&interval, times[i]);
            if (before[i] == TR_MOVING && vertex >= 0)
                tr_record_vertex(&interval, &particles, lanes->rows[i], vertex,
                                 tr_lanes_get(&lanes->positions, i), speeds[i]);
        }
    }
    convert_to_rates(move, &lanes->positions, rates);
}

TR_INLINE void stop_outside(tr_axis along, bool wraps, const double *restrict positions,
                            int64_t *restrict status) {
    for (int i = 0; i < TR_LANES; i++) {
        const double position = wraps ? tr_axis_wrap(&along, positions[i]) : positions[i];
        const bool leaves = (status[i] == TR_MOVING) & !tr_axis_holds(&along, position);
        status[i] = leaves ? TR_LEFT_DOMAIN : status[i];
    }
}

static void stop_leavers(const tr_field_grid *grid, const tr_lanes *positions, int64_t *status) {
    for (int axis = 0; axis < grid->dimensions; axis++) {
        const tr_axis *along = &grid->axes[axis];
        if (along->period == 0)
            stop_outside(*along, false, positions->at[axis], status);
        else if (along->period > along->high - along->low)
            stop_outside(*along, true, positions->at[axis], status);
    }
}

static void take_rk4_step(const tr_move *move, group *restrict lanes, double time, double next,
                          tr_lanes *restrict rates) {
    const double step = (next - time) * move->interval.direction;
    tr_lanes trial, sum = *rates;
    for (int stage = 1; stage < 4; stage++) {
        const double part = tr_rk4_part(stage), weight = tr_rk4_weight(stage);
        double blends[TR_LANES];
        for (int i = 0; i < TR_LANES; i++)
            blends[i] = tr_interval_blend(&move->interval, time + (next - time) * part);
        for (int axis = 0; axis < 3; axis++)
            for (int i = 0; i < TR_LANES; i++)
                trial.at[axis][i] = lanes->positions.at[axis][i] + step * part * rates->at[axis][i];
        tr_sample_lanes(&move->grid, &move->slices, &lanes->cells, &trial, blends, rates,
                        lanes->status);
        convert_to_rates(move, &trial, rates);
        for (int axis = 0; axis < 3; axis++)
            for (int i = 0; i < TR_LANES; i++)
                sum.at[axis][i] += weight * rates->at[axis][i];
    }
    for (int axis = 0; axis < 3; axis++)
        for (int i = 0; i < TR_LANES; i++)
            trial.at[axis][i] = lanes->positions.at[axis][i] + step * (1.0 / 6) * sum.at[axis][i];
    stop_leavers(&move->grid, &trial, lanes->status);
    for (int axis = 0; axis < 3; axis++) {
        for (int i = 0; i < TR_LANES; i++) {
            const double moved = trial.at[axis][i], stayed = lanes->positions.at[axis][i];
            lanes->positions.at[axis][i] = lanes->status[i] == TR_MOVING ? moved : stayed;
        }
    }
}

// Sets going the lanes that start by `time`, and holds back the rest. Returns the next start.
static double release_lanes(const tr_interval *interval, group *lanes, double time) {
    double next = INFINITY;
    for (int i = 0; i < lanes->count; i++) {
        const bool waits = lanes->times[i] > time + interval->slack;
        if (waits || lanes->status[i] == IDLE)
            lanes->status[i] = waits ? IDLE : TR_MOVING;
        if (waits)
            next = tr_lesser(next, lanes->times[i]);
    }
    return next;
}

// Makes idle the lanes whose time is, or is not, the end of the interval. False if that leaves
// none.
static bool retire_lanes(const tr_interval *interval, group *lanes, bool at_end) {
    for (int i = 0; i < TR_LANES; i++) {
        const bool retires = (lanes->status[i] == TR_MOVING) &
                             (tr_interval_is_over(interval, lanes->times[i]) == at_end);
        lanes->status[i] = retires ? IDLE : lanes->status[i];
    }
    return any_moves(lanes->status);
}

// All lanes take the same steps, and those that are released during the interval join in.
static void move_rk4(const tr_move *move, group *lanes) {
    const tr_interval *interval = &move->interval;
    double time = interval->from;
    double next_start = move->particles.clocks ? release_lanes(interval, lanes, time) : INFINITY;
    for (;;) {
        if (!any_moves(lanes->status))
            time = next_start;
        if (time == INFINITY)
            return;
        if (time >= next_start - interval->slack)
            next_start = release_lanes(interval, lanes, time);
        // The end of an interval is sampled only for a line's speed, or to give a newcomer its
        // status.
        if (tr_interval_is_over(interval, time) && interval->vertices == 0 &&
            !retire_lanes(interval, lanes, false))
            return;
        tr_lanes rates;
        double times[TR_LANES];
        for (int i = 0; i < TR_LANES; i++)
            times[i] = time;
        sample_start(move, lanes, times, true, &rates);
        if (tr_interval_is_over(interval, time))
            return;
        const double next = tr_rk4_end(interval, time);
        take_rk4_step(move, lanes, time, next, &rates);
        time = next;
    }
}

// The sum of the first `count` rates, with the weights of one row of the tableau.
TR_INLINE void weigh(const tr_lanes *restrict rates, int count, int purpose,
                     tr_lanes *restrict sum) {
    *sum = (tr_lanes){0};
    for (int stage = 0; stage < count; stage++)
        for (int axis = 0; axis < 3; axis++)
            for (int i = 0; i < TR_LANES; i++)
                sum->at[axis][i] += tr_rk45_weights[purpose][stage] * rates[stage].at[axis][i];
}

// Each lane tries a step of its own size. rates[0] is known.
static void try_rk45_step(const tr_move *move, group *restrict lanes, double *restrict wanted,
                          tr_lanes *restrict rates) {
    const tr_interval interval = move->interval;
    const tr_field_grid *grid = &move->grid;
    double cell_rates[TR_LANES], ends[TR_LANES], steps[TR_LANES], blends[TR_LANES];
    int64_t outcomes[TR_LANES];
    for (int i = 0; i < TR_LANES; i++) {
        cell_rates[i] = tr_span_in_cells(grid, tr_lanes_get(&rates[0], i));
        ends[i] = tr_rk45_end(&interval, lanes->times[i], wanted[i], cell_rates[i]);
        steps[i] = ends[i] - lanes->times[i];
        outcomes[i] = lanes->status[i];
    }
    tr_lanes trial, error_rate;
    for (int stage = 1; stage <= TR_RK45_RESULT; stage++) {
        weigh(rates, stage, stage, &trial);
        for (int axis = 0; axis < 3; axis++)
            for (int i = 0; i < TR_LANES; i++)
                trial.at[axis][i] = lanes->positions.at[axis][i] +
                                    steps[i] * interval.direction * trial.at[axis][i];
        if (stage == TR_RK45_RESULT)
            break;
        for (int i = 0; i < TR_LANES; i++)
            blends[i] =
                tr_interval_blend(&interval, lanes->times[i] + steps[i] * tr_rk45_parts[stage]);
        tr_sample_lanes(grid, &move->slices, &lanes->cells, &trial, blends, &rates[stage],
                        outcomes);
        convert_to_rates(move, &trial, &rates[stage]);
    }
    stop_leavers(grid, &trial, outcomes);
    weigh(rates, TR_RK45_STAGES, TR_RK45_ERROR, &error_rate);
    for (int i = 0; i < lanes->count; i++) {
        if (lanes->status[i] != TR_MOVING)
            continue;
        const tr_step_decision decision =
            tr_rk45_control_step(grid, &interval, outcomes[i] != TR_MOVING, steps[i], cell_rates[i],
                                 tr_span_in_cells(grid, tr_lanes_get(&error_rate, i)), &wanted[i]);
        if (decision == TR_STEP_IS_LAST)
            lanes->status[i] = outcomes[i];
        if (decision == TR_STEP_ACCEPTED) {
            tr_lanes_set(&lanes->positions, i, tr_lanes_get(&trial, i));
            lanes->times[i] = ends[i];
        }
    }
}

static bool move_rk45(const tr_move *move, group *lanes) {
    const tr_interval *interval = &move->interval;
    const tr_particles *particles = &move->particles;
    double wanted[TR_LANES];
    for (int i = 0; i < TR_LANES; i++) {
        const double last = i < lanes->count ? particles->steps[lanes->rows[i]] : 0;
        wanted[i] = last > 0 ? last : interval->dt;
    }
    for (int tries = 0; tries <= TR_MOST_STEPS && any_moves(lanes->status); tries++) {
        tr_lanes rates[TR_RK45_STAGES];
        sample_start(move, lanes, lanes->times, false, &rates[0]);
        if (retire_lanes(interval, lanes, true))
            try_rk45_step(move, lanes, wanted, rates);
    }
    for (int i = 0; i < lanes->count; i++) {
        particles->clocks[lanes->rows[i]] = lanes->times[i];
        particles->steps[lanes->rows[i]] = wanted[i];
    }
    return !any_moves(lanes->status);
}

static bool move_rows(const tr_move *move, int threads) {
    const int64_t end = move->count;
    // Shares are small enough to even out the threads, and large enough to fill their groups.
    const int64_t groups = end / TR_LANES / (8 * threads);
    const int64_t share = TR_LANES * (groups < 1 ? 1 : groups > 64 ? 64 : groups);
    bool is_finished = true;
#pragma omp parallel for num_threads(threads) schedule(dynamic) reduction(&& : is_finished) if (end > share)
    for (int64_t start = 0; start < end; start += share) {
        const int64_t stop = end - start < share ? end : start + share;
        group lanes = {0};
        for (int64_t turn = start; turn < stop;) {
            pack(move, &turn, stop, &lanes);
            if (move->is_adaptive)
                is_finished &= move_rk45(move, &lanes);
            else
                move_rk4(move, &lanes);
            unpack(move, &lanes);
        }
    }
    return is_finished;
}

const tr_move_kernels TR_SIMD_NAME(tr_move_kernels) = {move_rows};
