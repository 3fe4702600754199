#include "io/points/parts.h"

#include <string.h>

#include "host/core/meaning.h"

void tr_warn_of_unshared_column(tr_logger warnings, const char *name, tr_cloud_part lacking) {
    tr_say(warnings, "left out '%s', which %s%s%s%s lacks; read the parts apart to keep it", name,
           lacking.particle_type ? "the type " : "",
           lacking.particle_type ? lacking.particle_type : "", lacking.particle_type ? " in " : "",
           lacking.path);
}

static bool differ(const char *a, const char *b) {
    return a && b ? strcmp(a, b) != 0 : a != b;
}

// TR_UINT8 or TR_UINT16 says how bright a value is. Other types leave that to the values.
static bool differ_in_color_depth(const tr_layout *a, const tr_layout *b) {
    tr_component ours[3], theirs[3];
    if (!tr_find_color(a, ours) || !tr_find_color(b, theirs))
        return false;
    const tr_type one = a->columns[ours->column].type, other = b->columns[theirs->column].type;
    return one != other && (one == TR_UINT16 || other == TR_UINT16 ||
                            tr_type_is_float(one) != tr_type_is_float(other));
}

void tr_join_metadata(tr_layout *joined, const char *first, const tr_cloud_file *next) {
    const tr_layout *other = &next->layout;
    if (!next->request->has_own_crs && differ(joined->crs, other->crs))
        tr_say(next->warnings,
               "not every file has the coordinate system of %s%s, and positions are not converted",
               first, joined->crs ? "" : ", which states none");
    if (joined->gps_time == TR_GPS_TIME_UNKNOWN)
        joined->gps_time = other->gps_time;
    if (other->gps_time != TR_GPS_TIME_UNKNOWN && other->gps_time != joined->gps_time &&
        tr_layout_find(joined, "gps_time") >= 0)
        tr_say(next->warnings,
               "gps_time is GPS week time in some files and adjusted standard GPS time in others, "
               "such as %s, and is not converted; read them apart",
               next->part.path);
    if (joined->sph_kernel && other->sph_kernel && differ(joined->sph_kernel, other->sph_kernel))
        tr_say(next->warnings, "not every file has the SPH kernel of %s, which is taken for all",
               first);
    if (differ_in_color_depth(joined, other))
        tr_say(next->warnings,
               "%s and %s store colour in different types, and it is not rescaled; write each to "
               ".ply first",
               first, next->part.path);
    joined->is_snapshot |= other->is_snapshot;
    joined->mass_is_mean |= other->mass_is_mean;
}
