// Stages that several trials start from. Most just exceed one work-group.
#pragma once

#include <math.h>

#include "pipeline/trials/trial.h"

// clang-format off

// 7 x 7 x 7 points, one apart.
#define LATTICE " p: {op: make_points, shape: grid, box: [[0, 0, 0], [6, 6, 6]], count: 343}\n"
#define LATTICE_RADIUS 5.196152422706632
#define GALAXY " p: {op: make_points, shape: galaxy, count: 300}\n"
#define WIDE(rows, dimensions) \
    " p: {op: make_points, shape: uniform, count: " #rows ", dimensions: " #dimensions "}\n"
#define STREAM(type) \
    " f: {op: make_field, shape: uniform, velocity: [1, 0, 0], resolution: 3, type: " #type "}\n"
#define SWIRL(type) \
    " f: {op: make_field, shape: abc, resolution: 5, duration: 1, dt: 0.5, type: " #type "}\n"
#define SEEDS(count) \
    " p: {op: make_points, shape: line, from: [1, 1, 1], to: [1, 3, 1], type: float32," \
    "     count: " #count "}\n"
