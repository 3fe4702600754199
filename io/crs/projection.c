#include "io/crs/projection.h"

#include <dlfcn.h>
#include <math.h>
#include <proj.h>
#include <pthread.h>

// clang-format off
#define FUNCTIONS(X) \
    X(context_create) X(context_destroy) X(context_set_enable_network) X(log_func) X(create) \
    X(destroy) X(get_type) X(get_source_crs) X(crs_get_sub_crs) X(crs_is_derived) \
    X(get_ellipsoid) X(ellipsoid_get_parameters) X(crs_get_coordinate_system) X(cs_get_type) \
    X(cs_get_axis_info) X(create_crs_to_crs_from_pj) X(normalize_for_visualization) X(trans) \
    X(as_wkt) X(as_proj_string)
// clang-format on

#define DECLARE(name) __typeof__(proj_##name) *name; // NOLINT(*macro-parentheses)
#define LOOK_UP(name) proj.is_loaded &= (proj.name = dlsym(handle, "proj_" #name)) != NULL;

// It is never unloaded.
static struct {
    bool is_loaded;
    FUNCTIONS(DECLARE)
} proj;

typedef struct tr_projection_state {
    PJ_CONTEXT *context;
    PJ *whole, *horizontal, *to_degrees;
    double degrees; // in the unit of the angles that `to_degrees` gives
} state;

static void load(void) {
    void *handle = dlopen(TR_PROJ_LIBRARY, RTLD_LAZY | RTLD_LOCAL);
    proj.is_loaded = handle != NULL;
    if (handle) {
        FUNCTIONS(LOOK_UP)
    }
}

static void release_context(void *context) {
    proj.context_destroy(context);
}

static void release_object(void *object) {
    proj.destroy(object);
}

static void ignore_message(void *closure, int level, const char *message) {
    (void)closure, (void)level, (void)message;
}

static tr_status keep(tr_arena *arena, PJ *made, PJ **object, tr_error *error) {
    *object = made;
    if (!made)
        return TR_FAIL(error, TR_INVALID, "PROJ does not know it");
    return tr_arena_adopt(arena, made, release_object, error);
}

// Leaves out a vertical system, and a shift to another datum.
static tr_status find_horizontal(tr_arena *arena, state *own, tr_error *error) {
    for (own->horizontal = own->whole;;) {
        const PJ_TYPE type = proj.get_type(own->horizontal);
        if (type != PJ_TYPE_BOUND_CRS && type != PJ_TYPE_COMPOUND_CRS)
            return TR_OK;
        TR_TRY(keep(arena,
                    type == PJ_TYPE_BOUND_CRS
                        ? proj.get_source_crs(own->context, own->horizontal)
                        : proj.crs_get_sub_crs(own->context, own->horizontal, 0),
                    &own->horizontal, error));
    }
}

// In metres or radians.
static tr_status find_unit(const state *own, const PJ *crs, double *unit, bool *is_length,
                           tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    PJ *axes;
    TR_TRY(keep(&scratch, proj.crs_get_coordinate_system(own->context, crs), &axes, error));
    proj.cs_get_axis_info(own->context, axes, 0, NULL, NULL, NULL, unit, NULL, NULL, NULL);
    *is_length = proj.cs_get_type(own->context, axes) != PJ_CS_TYPE_ELLIPSOIDAL;
    return TR_OK;
}

static tr_status prepare_inverse(tr_arena *arena, state *own, tr_error *error) {
    PJ *base, *operation;
    TR_TRY(keep(arena, proj.get_source_crs(own->context, own->horizontal), &base, error));
    TR_TRY(find_unit(own, base, &own->degrees, &(bool){false}, error));
    own->degrees *= 180 / M_PI;
    TR_TRY(keep(arena,
                proj.create_crs_to_crs_from_pj(own->context, own->horizontal, base, NULL, NULL),
                &operation, error));
    return keep(arena, proj.normalize_for_visualization(own->context, operation), &own->to_degrees,
                error);
}

tr_status tr_projection_open(tr_arena *arena, const char *definition, tr_projection *projection,
                             tr_error *error) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    state *own;
    PJ *ellipsoid;
    bool is_length;
    pthread_once(&once, load);
    if (!proj.is_loaded)
        return TR_FAIL(error, TR_INVALID, "PROJ's " TR_PROJ_LIBRARY " is not installed");
    TR_TRY(TR_ALLOCATE(arena, own, 1, error));
    *projection = (tr_projection){.state = own};
    own->context = proj.context_create();
    if (!own->context)
        return TR_FAIL(error, TR_NO_MEMORY, "there is no memory left for PROJ");
    TR_TRY(tr_arena_adopt(arena, own->context, release_context, error));
    proj.log_func(own->context, NULL, ignore_message);
    proj.context_set_enable_network(own->context, false);

    TR_TRY(keep(arena, proj.create(own->context, definition), &own->whole, error));
    TR_TRY(find_horizontal(arena, own, error));
    TR_TRY(find_unit(own, own->horizontal, &projection->unit, &is_length, error));
    projection->unit *= is_length;
    if (proj.get_type(own->horizontal) == PJ_TYPE_VERTICAL_CRS)
        return TR_OK;
    TR_TRY(keep(arena, proj.get_ellipsoid(own->context, own->horizontal), &ellipsoid, error));
    proj.ellipsoid_get_parameters(own->context, ellipsoid, &projection->semi_major,
                                  &projection->semi_minor, NULL, NULL);

    projection->is_derived = proj.crs_is_derived(own->context, own->horizontal);
    return projection->is_derived ? prepare_inverse(arena, own, error) : TR_OK;
}

void tr_projection_invert(const tr_projection *projection, double *x, double *y) {
    const state *own = projection->state;
    if (!own->to_degrees)
        return;
    const PJ_COORD place = proj.trans(own->to_degrees, PJ_FWD, (PJ_COORD){.v = {*x, *y, 0, 0}});
    const bool is_ground = isfinite(place.v[0]) && isfinite(place.v[1]);
    *x = is_ground ? place.v[0] * own->degrees : NAN;
    *y = is_ground ? place.v[1] * own->degrees : NAN;
}

tr_status tr_projection_print(const tr_projection *projection, tr_crs_form form, tr_arena *arena,
                              const char **text, tr_error *error) {
    static const char *const one_line[] = {"MULTILINE=NO", NULL};
    const state *own = projection->state;
    *text = form == TR_AS_WKT ? proj.as_wkt(own->context, own->whole, PJ_WKT2_2019, one_line)
                              : proj.as_proj_string(own->context, own->horizontal, PJ_PROJ_5, NULL);
    return *text ? tr_arena_format(arena, text, error, "%s", *text) : TR_OK;
}
