// What a pipeline says about a simulation.
#pragma once

#include "pipeline/op.h"

typedef struct {
    tr_box box;
    tr_integers rows;
    const char *mesh;
    tr_numbers velocity;
    double until;
} tr_pin_settings;

typedef struct {
    int shape; // a tr_collider_shape
    tr_numbers point, normal, center, from, to, size;
    tr_box box;
    double radius, friction, margin;
} tr_collider_settings;

typedef struct {
    double dt, damping;
    int64_t steps, substeps, iterations, every;
    const tr_value *stretch, *bend, *volume;
    tr_numbers density, gravity;
    tr_records pin, colliders;

    bool self_collision;
    double thickness, friction;

    tr_numbers wind;
    const tr_value *start;
    double air_density, drag, lift;
} tr_pbd_settings;
