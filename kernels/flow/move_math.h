// Moving particles through a field. Times here are elapsed times, which grow from 0 whichever way
// the field's own time runs.
#pragma once

#include "kernels/flow/sample_math.h"
#include "kernels/shapes/shapes_math.h"

// On a sphere of radius 6,371 km.
#define TR_DEGREES_PER_METRE (360 / (6.283185307179586 * 6371000))

// Bounds the time that one launch takes.
enum { TR_MOST_STEPS = 256 };

// A stretch of time between two slices, which one launch can cover.
typedef struct {
    double from, to;
    double direction;         // 1 or -1
    double blend, blend_rate; // the weight of the later slice at `from`, and its growth
    double dt, per_dt;        // RK4 steps end at the multiples of dt
    double cut, per_cut;      // and all steps at those of this: releases, or a line's vertices
    double slack;             // times that are closer than this are the same
    double tolerance;         // of an RK45 step, in cells
    double duration;          // of the whole integration, where a line has its last vertex
    int32_t vertices;         // of a whole line; 0 if no lines are kept
    int32_t width;            // of a position: 2 or 3
} tr_interval;

// What is kept for each particle. All but the first two may be NULL.
typedef struct {
    TR_GLOBAL double *positions;
    TR_GLOBAL uint8_t *status;
    TR_GLOBAL double
        *clocks;             // the time of its position, if that is later than the interval's start
    TR_GLOBAL double *steps; // what RK45 will try next; 0 at first
    TR_GLOBAL double *tracks, *speeds; // room for all the vertices of its line
    TR_GLOBAL int32_t *lengths;        // how many of them it has reached
} tr_particles;

TR_MATH tr_double3 tr_position_load(const TR_GLOBAL double *positions, int32_t width, int64_t row) {
    const TR_GLOBAL double *at = positions + row * width;
    return (tr_double3){{at[0], at[1], width == 3 ? at[2] : 0}};
}

TR_MATH void tr_position_store(TR_GLOBAL double *positions, int32_t width, int64_t row,
                               tr_double3 position) {
    TR_GLOBAL double *at = positions + row * width;
    at[0] = position.at[0];
    at[1] = position.at[1];
    if (width == 3)
        at[2] = position.at[2];
}

TR_MATH double tr_lesser(double a, double b) {
    return a < b ? a : b;
}

TR_MATH double tr_greater(double a, double b) {
    return a > b ? a : b;
}

// The length of a degree of longitude in degrees of latitude; not quite 0 at a pole.
TR_MATH double tr_parallel_scale(double latitude) {
    return tr_greater(tr_cosine_of_turns(latitude * (1.0 / 360)), 1e-9);
}

// Metres a second to degrees a second.
TR_MATH tr_double3 tr_geographic_rate(tr_double3 velocity, double latitude) {
    return (tr_double3){{velocity.at[0] * TR_DEGREES_PER_METRE / tr_parallel_scale(latitude),
                         velocity.at[1] * TR_DEGREES_PER_METRE, velocity.at[2]}};
}

TR_MATH double tr_interval_blend(const tr_interval *interval, double time) {
    return interval->blend + (time - interval->from) * interval->blend_rate;
}

TR_MATH double tr_interval_start(const tr_interval *interval, const tr_particles *particles,
                                 int64_t row) {
    return particles->clocks ? tr_greater(particles->clocks[row], interval->from) : interval->from;
}

TR_MATH bool tr_interval_is_over(const tr_interval *interval, double time) {
    return time >= interval->to - interval->slack;
}

// Where a step that would reach `end` must stop instead. It never leaves a sliver before a cut.
TR_MATH double tr_interval_limit(const tr_interval *interval, double time, double end) {
    const double cut = (floor((time + interval->slack) * interval->per_cut) + 1) * interval->cut;
    const double limit = tr_interval_is_over(interval, cut) ? interval->to : cut;
    return end < limit - interval->slack ? end : limit;
}

// The vertex that a line has at this time, or -1.
TR_MATH int32_t tr_interval_vertex(const tr_interval *interval, double time) {
    if (time >= interval->duration - interval->slack)
        return interval->vertices - 1;
    const double nearest = floor(time * interval->per_cut + 0.5);
    return fabs(time - nearest * interval->cut) <= interval->slack ? (int32_t)nearest : -1;
}

TR_MATH void tr_record_vertex(const tr_interval *interval, const tr_particles *particles,
                              int64_t row, int32_t vertex, tr_double3 position, double speed) {
    tr_position_store(particles->tracks, interval->width, row * interval->vertices + vertex,
                      position);
    particles->speeds[row * interval->vertices + vertex] = speed;
    particles->lengths[row] = vertex + 1;
}

// The classical Runge-Kutta method (Kutta 1901). Stage i samples at a part of the step, along the
// rate of stage i - 1; the step is along the weighted sum of all four, over 6.

TR_MATH double tr_rk4_end(const tr_interval *interval, double time) {
    return tr_interval_limit(
        interval, time, (floor((time + interval->slack) * interval->per_dt) + 1) * interval->dt);
}

TR_MATH double tr_rk4_part(int stage) {
    return stage == 3 ? 1 : 0.5;
}

TR_MATH double tr_rk4_weight(int stage) {
    return stage == 1 || stage == 2 ? 2 : 1;
}

// The embedded pair of orders 4 and 5 (Cash and Karp 1990).

enum { TR_RK45_STAGES = 6, TR_RK45_RESULT = 6, TR_RK45_ERROR = 7 };

static TR_CONSTANT double tr_rk45_parts[TR_RK45_STAGES + 1] = {0, 0.2, 0.3, 0.6, 1, 0.875, 1};

// The weights of the rates: for where each stage samples, for the result and for its error.
static TR_CONSTANT double tr_rk45_weights[TR_RK45_STAGES + 2][TR_RK45_STAGES] = {
    {0},
    {0.2},
    {3.0 / 40, 9.0 / 40},
    {0.3, -0.9, 1.2},
    {-11.0 / 54, 2.5, -70.0 / 27, 35.0 / 27},
    {1631.0 / 55296, 175.0 / 512, 575.0 / 13824, 44275.0 / 110592, 253.0 / 4096},
    {37.0 / 378, 0, 250.0 / 621, 125.0 / 594, 0, 512.0 / 1771},
    {37.0 / 378 - 2825.0 / 27648, 0, 250.0 / 621 - 18575.0 / 48384, 125.0 / 594 - 13525.0 / 55296,
     -277.0 / 14336, 512.0 / 1771 - 0.25},
};

// The most that a vector spans along any axis, in cells of average size.
TR_MATH double tr_span_in_cells(const tr_field_grid *grid, tr_double3 v) {
    return tr_greater(tr_greater(fabs(v.at[0]) * grid->axes[0].per_length,
                                 fabs(v.at[1]) * grid->axes[1].per_length),
                      fabs(v.at[2]) * grid->axes[2].per_length);
}

TR_MATH double tr_rk45_shortest(const tr_interval *interval) {
    return 1e-6 * tr_lesser(interval->dt, interval->duration) + 4 * interval->slack;
}

// `cell_rate` is in cells a unit of time. A step is held to one cell, since its error says nothing
// of what it jumps over.
TR_MATH double tr_rk45_end(const tr_interval *interval, double time, double wanted,
                           double cell_rate) {
    const double step = wanted * cell_rate > 1 ? 1 / cell_rate : wanted;
    return tr_interval_limit(interval, time, time + tr_greater(step, tr_rk45_shortest(interval)));
}

typedef enum { TR_STEP_ACCEPTED, TR_STEP_REJECTED, TR_STEP_IS_LAST } tr_step_decision;

// Judges a step, and sets the next one to try. `error_rate` is its error in cells a unit of time. A
// particle that meets an obstacle creeps up to it, and stops within a thousandth of a cell.
TR_MATH tr_step_decision tr_rk45_control_step(const tr_field_grid *grid,
                                              const tr_interval *interval, bool is_blocked,
                                              double step, double cell_rate, double error_rate,
                                              double *wanted) {
    const bool is_shortest = step <= 2 * tr_rk45_shortest(interval);
    if (is_blocked) {
        *wanted = step / 4;
        return is_shortest || step * cell_rate < 1e-3 ? TR_STEP_IS_LAST : TR_STEP_REJECTED;
    }
    const double rounding = (grid->is_single ? 1e-8 : 1e-16) * step * cell_rate;
    const double excess = step * error_rate / (interval->tolerance + rounding);
    const double growth = 0.85 / sqrt(sqrt(tr_greater(excess, 1e-3)));
    const double next = step * tr_greater(growth, 0.2);
    *wanted = growth >= 1 ? tr_greater(next, *wanted) : next; // a cut says nothing of the flow
    return excess <= 1 || is_shortest ? TR_STEP_ACCEPTED : TR_STEP_REJECTED;
}
