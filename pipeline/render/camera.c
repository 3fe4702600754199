#include "pipeline/render/camera.h"

#define KEY(member) TR_KEY(tr_camera, member)

const tr_parameter tr_camera_members[] = {
    {KEY(position), TR_TAKES_NUMBERS, "Where the camera is.", .fewest = 3, .most = 3},
    {KEY(look_at), TR_TAKES_NUMBERS, "The point in the middle of the view.", .fewest = 3,
     .most = 3},
    {KEY(up), TR_TAKES_NUMBERS, "Which way is up; if left out z, or y when looking along z.",
     .fewest = 3, .most = 3},
    {KEY(fov), TR_TAKES_NUMBER, "The angle from the bottom of the view to the top.",
     .fallback = "30", .range = {0, 179, true}, .unit = "degrees"},
    {KEY(near), TR_TAKES_NUMBER,
     "The least depth in view; if left out, `render` cuts nothing, and `cluster` takes a hundredth "
     "of that of `look_at`.",
     .range = TR_POSITIVE},
    {KEY(far), TR_TAKES_NUMBER,
     "The greatest depth in view; if left out, `render` cuts nothing, and `cluster` takes a "
     "hundred times that of `look_at`.",
     .range = TR_POSITIVE},
    {0},
};

static double length_of(const double v[3]) {
    return hypot(hypot(v[0], v[1]), v[2]);
}

static void cross(const double a[3], const double b[3], double product[3]) {
    for (int i = 0; i < 3; i++)
        product[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

// A row that measures along `direction` from `eye`.
static void set_row(double row[4], const double direction[3], const double eye[3], double scale) {
    scale /= length_of(direction);
    row[3] = 0;
    for (int i = 0; i < 3; i++) {
        row[i] = scale * direction[i];
        row[3] -= row[i] * eye[i];
    }
}

tr_status tr_camera_matrix(const tr_camera *camera, double aspect, const char *key,
                           double matrix[16], tr_error *error) {
    if (camera->position.count == 0 || camera->look_at.count == 0)
        return TR_REJECT(error, key, "the camera needs both 'position' and 'look_at'");
    const double *eye = camera->position.values;
    double forward[3], right[3], up[3];
    for (int i = 0; i < 3; i++)
        forward[i] = camera->look_at.values[i] - eye[i];
    const double distance = length_of(forward);
    const bool looks_along_z = hypot(forward[0], forward[1]) <= 1e-9 * distance;
    cross(forward,
          camera->up.count > 0 ? camera->up.values : (double[]){0, looks_along_z, !looks_along_z},
          right);
    cross(right, forward, up);
    if (distance == 0)
        return TR_REJECT(error, key, "the camera looks at its own position; move one of them");
    if (length_of(right) == 0)
        return TR_REJECT(error, key, "the camera looks along its 'up'; give it another");

    const double near = isnan(camera->near) ? distance / 100 : camera->near;
    const double far = isnan(camera->far) ? distance * 100 : camera->far;
    if (near >= far)
        return TR_REJECT(error, key, "the camera's 'near' (%g) must be less than its 'far' (%g)",
                         near, far);
    const double zoom = 1 / tan(camera->fov * M_PI / 360);
    set_row(&matrix[0], right, eye, zoom / aspect);
    set_row(&matrix[4], up, eye, zoom);
    set_row(&matrix[8], forward, eye, (far + near) / (far - near));
    matrix[11] -= 2 * far * near / (far - near);
    set_row(&matrix[12], forward, eye, 1);
    return TR_OK;
}
