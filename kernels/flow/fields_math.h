// The velocity fields that make_field generates. They are made of + - * / and sqrt alone, so every
// device gives the same bits.
#pragma once

#include "kernels/flow/sample_math.h"
#include "kernels/shapes/shapes_math.h"

#define TR_TURN 6.283185307179586

typedef enum { TR_FLOW_ABC, TR_FLOW_DOUBLE_GYRE, TR_FLOW_VORTEX_STREET, TR_FLOW_UNIFORM } tr_flow;

typedef struct {
    double origin[3], spacing[3];
    double velocity[3]; // of TR_FLOW_UNIFORM
    double time;
    int32_t nodes[3], dimensions, flow, is_single;
} tr_analytic_field;

// The Arnold-Beltrami-Childress flow with B = sqrt(2) and C = 1, and A swinging about sqrt(3).
TR_MATH tr_double3 tr_abc_velocity(double x, double y, double z, double time) {
    const double a = 1.7320508075688772 + 0.5 * tr_sine_of_turns(time / 10), b = 1.4142135623730951;
    x *= 1 / TR_TURN, y *= 1 / TR_TURN, z *= 1 / TR_TURN;
    return (tr_double3){{a * tr_sine_of_turns(z) + tr_cosine_of_turns(y),
                         b * tr_sine_of_turns(x) + a * tr_cosine_of_turns(z),
                         tr_sine_of_turns(y) + b * tr_cosine_of_turns(x)}};
}

// With amplitude 0.1, epsilon 0.25 and period 10.
TR_MATH tr_double3 tr_double_gyre_velocity(double x, double y, double time) {
    const double a = 0.25 * tr_sine_of_turns(time / 10), b = 1 - 2 * a;
    const double f = (a * x + b) * x, speed = 0.1 * TR_TURN / 2;
    return (tr_double3){
        {-speed * tr_sine_of_turns(f / 2) * tr_cosine_of_turns(y / 2),
         speed * tr_cosine_of_turns(f / 2) * tr_sine_of_turns(y / 2) * (2 * a * x + b), 0}};
}

// A row of vortices along y = 0, with their centres where `wave` is 1.
TR_MATH double tr_vortex_row(double y, double wave, double core) {
    const double square = 2.25 * y * y;
    return core / (core + square * (0.5 + square * (1.0 / 24)) + 1 - wave);
}

// What a wake is like at one x.
typedef struct {
    double x, wave, strength, offset, core, shelter;
} tr_wake_section;

// `phase` is in periods of the shedding. The vortices start slowly, part, and spread.
TR_MATH tr_wake_section tr_wake_at(double x, double phase) {
    const double behind = x > 0 ? x : 0, square = behind * behind;
    return (tr_wake_section){
        .x = x,
        .wave = tr_cosine_of_turns((x + behind / (behind + 1.5)) * (1 / 4.2) - phase),
        .strength = 0.7 * square / (square + 1.5),
        .offset = 0.2 + 0.5 * behind / (behind + 4),
        .core = 0.65 + 0.05 * behind,
        .shelter = square / ((square + 0.05) * (1 + (x - 0.7) * (x - 0.7))),
    };
}

// The stream function of the flow round a cylinder of unit diameter: potential flow with a calm
// behind the body, plus two staggered rows of vortices, all brought to rest at the wall.
TR_MATH double tr_wake_stream(tr_wake_section at, double y) {
    const double radius_squared = at.x * at.x + y * y, narrow = y * y * (1 / 0.3);
    const double clear = 1 - 0.25 / (radius_squared > 0.25 ? radius_squared : 0.25);
    const double passing = y * clear * (1 - at.shelter / (1 + narrow * narrow));
    const double street = tr_vortex_row(y + at.offset, -at.wave, at.core) -
                          tr_vortex_row(y - at.offset, at.wave, at.core);
    return clear / sqrt(0.94 * clear * clear + 0.06) * (passing + at.strength * street);
}

// Vortices are shed every 5 time units, a little earlier or later along the cylinder.
TR_MATH tr_double3 tr_vortex_street_velocity(double x, double y, double z, double time) {
    const double phase = time / 5 + 0.05 * tr_sine_of_turns(z / 4), step = 1e-4;
    const tr_wake_section here = tr_wake_at(x, phase);
    return (tr_double3){
        {(tr_wake_stream(here, y + step) - tr_wake_stream(here, y - step)) * (0.5 / step),
         (tr_wake_stream(tr_wake_at(x - step, phase), y) -
          tr_wake_stream(tr_wake_at(x + step, phase), y)) *
             (0.5 / step),
         0}};
}

// `flow` is the recipe's own, passed apart so that a caller can make it a constant.
TR_MATH tr_double3 tr_recipe_velocity(const tr_analytic_field *recipe, tr_flow flow, int32_t i,
                                      int32_t j, int32_t k) {
    const double x = recipe->origin[0] + i * recipe->spacing[0];
    const double y = recipe->origin[1] + j * recipe->spacing[1];
    const double z = recipe->origin[2] + k * recipe->spacing[2];
    switch (flow) {
    case TR_FLOW_ABC:
        return tr_abc_velocity(x, y, z, recipe->time);
    case TR_FLOW_DOUBLE_GYRE:
        return tr_double_gyre_velocity(x, y, recipe->time);
    case TR_FLOW_VORTEX_STREET:
        return tr_vortex_street_velocity(x, y, z, recipe->time);
    default:
        return (tr_double3){{recipe->velocity[0], recipe->velocity[1], recipe->velocity[2]}};
    }
}

TR_MATH void tr_recipe_store(const tr_analytic_field *recipe, TR_GLOBAL void *values, int64_t index,
                             double value) {
    if (recipe->is_single)
        ((TR_GLOBAL float *)values)[index] = (float)value;
    else
        ((TR_GLOBAL double *)values)[index] = value;
}
