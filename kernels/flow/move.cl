// A work-item takes one particle through a whole interval, and keeps it in registers on the way. At
// a step that is not plain, it defers the particle to integrate.cl. METHOD is a tr_step_method.
#include "kernels/flow/boundary_math.h"
#include "kernels/flow/move_launch.h"

TR_MATH double3 as_vector(tr_double3 v) {
    return (double3)(v.x, v.y, v.z);
}

TR_MATH tr_double3 as_struct(double3 v) {
    return (tr_double3){{v.x, v.y, v.z}};
}

// Each turn of a particle's loop is one stage, so that the sampling, which is most of the code,
// appears once.
typedef struct {
    double3 position, trial;
    double time, trial_time, next; // `next` ends the step
    double wanted, cell_rate;
    int tries;
    tr_particle_status outcome;
    tr_move_report report;
    tr_stencil stencil;
} particle_state;

// The rate of change at the trial position. The first stage of a step also gives a line its vertex.
TR_MATH double3 sample_trial(const tr_field_grid *grid, tr_field_slices slices,
                             const tr_interval *interval, const tr_particles *particles, long row,
                             int stage, particle_state *it) {
#ifndef TR_SINGLE_FIELD
    it->stencil = (tr_stencil)TR_NO_STENCIL; // float64 nodes are too large to keep in registers
#endif
    tr_double3 velocity;
    it->outcome = tr_stencil_sample(&it->stencil, grid, slices, as_struct(it->trial),
                                    tr_interval_blend(interval, it->trial_time), &velocity);
    const int vertex = stage == 0 && interval->vertices > 0
                           ? tr_vertex_due(interval, particles, row, it->time)
                           : -1;
    if (vertex >= 0)
        tr_record_vertex(interval, particles, row, vertex, as_struct(it->position),
                         tr_double3_length(velocity));
    return as_vector(grid->is_geographic
                         ? tr_geographic_rate(grid->degrees_per_metre, velocity, it->trial.y)
                         : velocity);
}

TR_MATH double span_of(const tr_field_grid *grid, const particle_state *it, double3 rate) {
    return tr_stencil_span(
        &it->stencil, tr_discount_meridians(grid->is_geographic, it->position.y, as_struct(rate)));
}

// Chooses the end of a step from the rate at its start. False if there is to be none.
TR_MATH bool begin_step(const tr_field_grid *grid, const tr_interval *interval, double3 rate,
                        particle_state *it) {
    if (it->outcome != TR_MOVING || tr_interval_is_over(interval, it->time))
        return false;
    if (METHOD != TR_RK4 && it->tries++ > TR_MOST_STEPS) {
        it->report.is_unfinished = 1;
        return false;
    }
    it->cell_rate =
        METHOD == TR_RK45 ? tr_span_in_cells(grid, as_struct(rate)) : span_of(grid, it, rate);
    it->next = tr_step_end(interval, METHOD, it->time, it->wanted, it->cell_rate);
    const double step = it->next - it->time;
    if (grid->is_geographic && tr_is_near_pole(it->position.y, as_struct(rate * step)))
        it->outcome = TR_DEFERRED;
    else if (METHOD == TR_RK4)
        it->report.longest_step = tr_longer_step(it->report.longest_step, step * it->cell_rate);
    return it->outcome == TR_MOVING;
}

// Sets the trial to a part of the step in time, and to `reach` steps along a rate.
TR_MATH void set_trial(particle_state *it, const tr_interval *interval, double part, double reach,
                       double3 rate) {
    const double step = it->next - it->time;
    it->trial = it->position + step * interval->direction * reach * rate;
    it->trial_time = it->time + step * part;
}

// Blocks a step that ends outside, or that passes over missing values.
TR_MATH void check_step(const tr_field_grid *grid, tr_field_slices slices,
                        const tr_interval *interval, particle_state *it) {
#ifndef TR_SINGLE_FIELD
    it->stencil = (tr_stencil)TR_NO_STENCIL;
#endif
    const tr_double3 chord = as_struct(it->trial - it->position);
    if (it->outcome == TR_MOVING && !tr_field_holds(grid, as_struct(it->trial)))
        it->outcome = TR_LEFT_DOMAIN;
    if (it->outcome == TR_MOVING && tr_may_skip_cell(grid, chord)) {
        // A stencil of its own, since the particle's must not have its address taken.
        tr_stencil stencil = TR_NO_STENCIL;
        if (tr_jumps_missing(&stencil, grid, slices, as_struct(it->position), chord,
                             tr_interval_blend(interval, (it->time + it->next) / 2)))
            it->outcome = TR_MET_MISSING;
        it->stencil = (tr_stencil)TR_NO_STENCIL; // so that the two are never in registers at once
    }
}

TR_MATH void end_step(const tr_field_grid *grid, const tr_interval *interval, double error_rate,
                      particle_state *it) {
    bool is_accepted = it->outcome == TR_MOVING;
    if (METHOD != TR_RK4 && is_accepted)
        is_accepted = tr_control_step(grid, interval, METHOD, it->next - it->time, it->cell_rate,
                                      error_rate, &it->wanted);
    // With ?:, the compiler chooses between the members' addresses, which needs scratch memory.
    it->trial = it->position = select(it->position, it->trial, (long3)(is_accepted ? -1 : 0));
    it->trial_time = it->time = is_accepted ? it->next : it->time;
}

TR_MATH void move_rk4(const tr_field_grid *grid, tr_field_slices slices,
                      const tr_interval *interval, const tr_particles *particles, long row,
                      particle_state *it) {
    double3 sum = 0, last = 0;
    double change = 0;
    for (int stage = 0;; stage = (stage + 1) % TR_RK4_STAGES) {
        const double3 rate = sample_trial(grid, slices, interval, particles, row, stage, it);
        if (stage == 0 ? !begin_step(grid, interval, rate, it) : it->outcome != TR_MOVING)
            break;
        sum = stage == 0 ? rate : sum + (stage == 3 ? 1 : 2) * rate;
        if (METHOD == TR_DIVIDED_RK4 && stage == 2)
            change = tr_stencil_span(&it->stencil, as_struct(rate - last));
        last = rate;
        if (stage < 3) {
            set_trial(it, interval, tr_rk4_part(stage + 1), tr_rk4_part(stage + 1), rate);
            continue;
        }
        const double error_rate = tr_rk4_error_rate(interval, change, span_of(grid, it, rate));
        set_trial(it, interval, 1, 1.0 / 6, sum);
        check_step(grid, slices, interval, it);
        end_step(grid, interval, error_rate, it);
        // A line needs its speed at the end.
        if (it->outcome != TR_MOVING ||
            (tr_interval_is_over(interval, it->time) && interval->vertices == 0))
            break;
    }
}

// The loops over `rates` are unrolled, so that it stays in registers.
TR_MATH double3 weigh(const double3 rates[TR_RK45_STAGES], int purpose) {
    double3 sum = 0;
#pragma unroll
    for (int i = 0; i < TR_RK45_STAGES; i++)
        sum += tr_rk45_weights[purpose][i] * rates[i];
    return sum;
}

TR_MATH void move_rk45(const tr_field_grid *grid, tr_field_slices slices,
                       const tr_interval *interval, const tr_particles *particles, long row,
                       particle_state *it) {
    double3 rates[TR_RK45_STAGES] = {0, 0, 0, 0, 0, 0};
    for (int stage = 0; it->outcome == TR_MOVING;) {
        const double3 rate = sample_trial(grid, slices, interval, particles, row, stage, it);
        if (stage == 0 && !begin_step(grid, interval, rate, it))
            break;
        if (it->outcome == TR_MOVING) {
#pragma unroll
            for (int i = 0; i < TR_RK45_STAGES; i++)
                rates[i] = i >= stage ? rate : rates[i]; // later ones have no weight yet
            stage++;
            set_trial(it, interval, tr_rk45_parts[stage], 1, weigh(rates, stage));
            if (stage < TR_RK45_RESULT)
                continue;
        }
        const double error_rate = tr_span_in_cells(grid, as_struct(weigh(rates, TR_RK45_ERROR)));
        const double step = it->next - it->time;
        check_step(grid, slices, interval, it);
        end_step(grid, interval, error_rate, it);
        if (it->outcome != TR_MOVING && tr_rk45_retries(interval, step, it->cell_rate, &it->wanted))
            it->outcome = TR_MOVING;
        stage = 0;
    }
}

WHOLE_INTERVAL tr_move_report move_one(const tr_field_grid *grid, tr_field_slices slices,
                                       const tr_interval *interval, const tr_particles *particles,
                                       long row) {
    const double3 position = as_vector(tr_particle_load(interval, particles->positions, row));
    const double time = tr_interval_start(interval, particles, row);
    particle_state it = {position,
                         position,
                         time,
                         time,
                         time,
                         METHOD == TR_RK4 ? 0 : particles->steps[row],
                         0,
                         0,
                         TR_MOVING,
                         {0, 0},
                         TR_NO_STENCIL};
    if (METHOD == TR_RK45)
        move_rk45(grid, slices, interval, particles, row, &it);
    else
        move_rk4(grid, slices, interval, particles, row, &it);
    tr_particle_store(interval, particles->positions, row, as_struct(it.position));
    particles->status[row] = it.outcome == TR_MOVING ? TR_MOVING : TR_DEFERRED;
    particles->clocks[row] = it.time;
    if (METHOD != TR_RK4)
        particles->steps[row] = it.wanted;
    return it.report;
}

TR_KERNEL void move(MOVE_PARAMETERS) {
    const tr_field_slices slices = {tables, earlier, later};
    const tr_particles particles = MOVE_PARTICLES;
    const long row = first + get_global_id(0);
    if (row < end && tr_is_due(&interval, &particles, row))
        add_report(totals, move_one(&grid, slices, &interval, &particles, row));
}
