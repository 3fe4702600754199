// A perspective camera, as a pipeline describes one.
#pragma once

#include "pipeline/config/parameter.h"

// What was left out has a count of 0, or is NaN.
typedef struct {
    tr_numbers position, look_at, up;
    double fov, near, far;
} tr_camera;

extern const tr_parameter tr_camera_members[];

// The matrix, row after row, that takes (x, y, z, 1) to clip space: after dividing by w, what is in
// view lies in [-1, 1] on each axis, with x to the right, y up and z away. `position` and `look_at`
// must be set, and `aspect` is width over height. Errors blame `key`.
tr_status tr_camera_matrix(const tr_camera *camera, double aspect, const char *key,
                           double matrix[16], tr_error *error);
