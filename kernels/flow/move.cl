// A work-item takes one particle through a whole interval, and keeps it in registers on the way.
#include "kernels/flow/move_math.h"

// A driver for CPUs turns a kernel into a loop over its work-items, and writes whatever its own
// loops carry to memory on every turn, unless they are in a function of their own.
#if defined(__x86_64__) || defined(__aarch64__)
#define WHOLE_INTERVAL static __attribute__((noinline))
#else
#define WHOLE_INTERVAL TR_MATH
#endif

TR_MATH double3 as_vector(tr_double3 v) {
    return (double3)(v.at[0], v.at[1], v.at[2]);
}

TR_MATH tr_double3 as_struct(double3 v) {
    return (tr_double3){{v.x, v.y, v.z}};
}

// A particle on its way. Each turn of its loop is one stage, so that the sampling, which is
// most of the code, appears once.
typedef struct {
    double3 position, trial;
    double time, trial_time, next; // `next` ends the step
    tr_particle_status outcome;
    tr_stencil stencil;
} particle_state;

TR_MATH particle_state load_particle(const tr_interval *interval, const tr_particles *particles,
                                     long row) {
    const double3 position =
        as_vector(tr_position_load(particles->positions, interval->width, row));
    const double time = tr_interval_start(interval, particles, row);
    return (particle_state){position, position, time, time, time, TR_MOVING, TR_NO_STENCIL};
}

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
    const int vertex =
        stage == 0 && interval->vertices > 0 ? tr_interval_vertex(interval, it->time) : -1;
    if (vertex >= 0)
        tr_record_vertex(interval, particles, row, vertex, as_struct(it->position),
                         tr_double3_length(velocity));
    return as_vector(grid->is_geographic ? tr_geographic_rate(velocity, it->trial.y) : velocity);
}

// Sets the trial to a part of the step in time, and to `reach` steps along a rate.
TR_MATH void set_trial(particle_state *it, const tr_interval *interval, double part, double reach,
                       double3 rate) {
    const double step = it->next - it->time;
    it->trial = it->position + step * interval->direction * reach * rate;
    it->trial_time = it->time + step * part;
}

TR_MATH void check_trial(const tr_field_grid *grid, particle_state *it) {
    if (it->outcome == TR_MOVING && !tr_field_holds(grid, as_struct(it->trial)))
        it->outcome = TR_LEFT_DOMAIN;
}

WHOLE_INTERVAL void integrate_rk4(const tr_field_grid *grid, tr_field_slices slices,
                                  const tr_interval *interval, const tr_particles *particles,
                                  long row) {
    particle_state it = load_particle(interval, particles, row);
    double3 sum = 0;
    for (int stage = 0;; stage = (stage + 1) % 4) {
        const double3 rate = sample_trial(grid, slices, interval, particles, row, stage, &it);
        if (it.outcome != TR_MOVING || tr_interval_is_over(interval, it.time))
            break;
        if (stage == 0)
            it.next = tr_rk4_end(interval, it.time);
        sum = stage == 0 ? rate : sum + tr_rk4_weight(stage) * rate;
        if (stage < 3) {
            set_trial(&it, interval, tr_rk4_part(stage + 1), tr_rk4_part(stage + 1), rate);
            continue;
        }
        set_trial(&it, interval, 1, 1.0 / 6, sum);
        check_trial(grid, &it);
        if (it.outcome != TR_MOVING)
            break;
        it.position = it.trial;
        it.time = it.trial_time = it.next;
        if (tr_interval_is_over(interval, it.time) &&
            interval->vertices == 0) // a line needs its speed there
            break;
    }
    tr_position_store(particles->positions, interval->width, row, as_struct(it.position));
    particles->status[row] = it.outcome;
}

// The loops over `rates` are unrolled, so that it stays in registers.
TR_MATH double3 weigh(const double3 rates[TR_RK45_STAGES], int purpose) {
    double3 sum = 0;
#pragma unroll
    for (int i = 0; i < TR_RK45_STAGES; i++)
        sum += tr_rk45_weights[purpose][i] * rates[i];
    return sum;
}

// False if the particle needs another launch.
WHOLE_INTERVAL bool integrate_rk45(const tr_field_grid *grid, tr_field_slices slices,
                                   const tr_interval *interval, const tr_particles *particles,
                                   long row) {
    particle_state it = load_particle(interval, particles, row);
    double3 rates[TR_RK45_STAGES] = {0, 0, 0, 0, 0, 0};
    double wanted = particles->steps[row] > 0 ? particles->steps[row] : interval->dt, cell_rate = 0;
    int tries = 0;
    for (int stage = 0; it.outcome == TR_MOVING && tries < TR_MOST_STEPS;) {
        const double3 rate = sample_trial(grid, slices, interval, particles, row, stage, &it);
        if (stage == 0) {
            if (it.outcome != TR_MOVING || tr_interval_is_over(interval, it.time))
                break;
            cell_rate = tr_span_in_cells(grid, as_struct(rate));
            it.next = tr_rk45_end(interval, it.time, wanted, cell_rate);
        }
        if (it.outcome == TR_MOVING) {
#pragma unroll
            for (int i = 0; i < TR_RK45_STAGES; i++)
                rates[i] = i >= stage ? rate : rates[i]; // later ones have no weight yet
            stage++;
            set_trial(&it, interval, tr_rk45_parts[stage], 1, weigh(rates, stage));
            if (stage < TR_RK45_RESULT)
                continue;
        }
        check_trial(grid, &it);
        const double error_rate = tr_span_in_cells(grid, as_struct(weigh(rates, TR_RK45_ERROR)));
        const tr_step_decision decision =
            tr_rk45_control_step(grid, interval, it.outcome != TR_MOVING, it.next - it.time,
                                 cell_rate, error_rate, &wanted);
        if (decision != TR_STEP_IS_LAST)
            it.outcome = TR_MOVING;
        it.trial = it.position = decision == TR_STEP_ACCEPTED ? it.trial : it.position;
        it.trial_time = it.time = decision == TR_STEP_ACCEPTED ? it.next : it.time;
        stage = 0;
        tries++;
    }
    tr_position_store(particles->positions, interval->width, row, as_struct(it.position));
    particles->status[row] = it.outcome;
    particles->clocks[row] = it.time;
    particles->steps[row] = wanted;
    return tries < TR_MOST_STEPS;
}

// Works on the rows from `first` up to `end`.
TR_KERNEL void move(tr_field_grid grid, const __global double *tables,
                    const __global uchar *earlier, const __global uchar *later,
                    tr_interval interval, long first, long end, __global double *positions,
                    __global uchar *status, __global double *clocks, __global double *steps,
                    __global double *tracks, __global double *speeds, __global int *lengths,
                    __global int *is_unfinished) {
    const tr_field_slices slices = {tables, earlier, later};
    const tr_particles particles = {positions, status, clocks, steps, tracks, speeds, lengths};
    const long row = first + get_global_id(0);
    if (row >= end || status[row] != TR_MOVING ||
        tr_interval_start(&interval, &particles, row) > interval.to + interval.slack)
        return;
#ifdef ADAPTIVE
    if (!integrate_rk45(&grid, slices, &interval, &particles, row))
        atomic_or(is_unfinished, 1);
#else
    integrate_rk4(&grid, slices, &interval, &particles, row);
#endif
}
