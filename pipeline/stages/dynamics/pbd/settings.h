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
    tr_integers a, b;
} tr_seam_settings;

typedef struct {
    double dt, damping;
    int64_t steps, substeps, iterations, every;
    const tr_value *stretch, *bend, *volume, *young;
    tr_numbers density, poisson, gravity;
    tr_records pin, colliders;

    bool self_collision;
    double thickness, friction;

    tr_records seams;
    double sew_speed, sew_force;
    tr_integers layer;

    tr_numbers wind;
    const tr_value *start;
    double air_density, drag, lift;
} tr_pbd_settings;
