#include "io/crs/grid_mapping.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"

#define EARTH_RADIUS 6371000.0

// An attribute, and the keys of PROJ for its one or two values.
typedef struct {
    const char *attribute, *keys[2];
    bool is_optional;
} parameter;

#define NEEDS(attribute, ...)                                                                      \
    { attribute, {__VA_ARGS__}, false }
#define ORIGIN_LON NEEDS("longitude_of_projection_origin", "lon_0")
#define ORIGIN_LAT NEEDS("latitude_of_projection_origin", "lat_0")
#define MERIDIAN NEEDS("longitude_of_central_meridian", "lon_0")
#define POLE_LON NEEDS("straight_vertical_longitude_from_pole", "lon_0")
#define PARALLELS NEEDS("standard_parallel", "lat_1", "lat_2")
#define TRUE_SCALE_LAT NEEDS("standard_parallel", "lat_ts")
#define SCALE NEEDS("scale_factor_at_projection_origin", "k_0")

// The first row whose parameters are all there applies.
static const struct {
    const char *name, *method;
    parameter parameters[4];
} mappings[] = {
    {"albers_conical_equal_area", "aea", {PARALLELS, MERIDIAN, ORIGIN_LAT}},
    {"azimuthal_equidistant", "aeqd", {ORIGIN_LON, ORIGIN_LAT}},
    {"lambert_azimuthal_equal_area", "laea", {ORIGIN_LON, ORIGIN_LAT}},
    {"lambert_conformal_conic",
     "lcc",
     {PARALLELS, MERIDIAN, ORIGIN_LAT, {"scale_factor_at_projection_origin", {"k_0"}, true}}},
    {"lambert_cylindrical_equal_area", "cea", {MERIDIAN, TRUE_SCALE_LAT}},
    {"lambert_cylindrical_equal_area", "cea", {MERIDIAN, SCALE}},
    {"mercator", "merc", {ORIGIN_LON, TRUE_SCALE_LAT}},
    {"mercator", "merc", {ORIGIN_LON, SCALE}},
    {"oblique_mercator",
     "omerc",
     {NEEDS("longitude_of_projection_origin", "lonc"), ORIGIN_LAT,
      NEEDS("azimuth_of_central_line", "alpha"), SCALE}},
    {"orthographic", "ortho", {ORIGIN_LON, ORIGIN_LAT}},
    {"polar_stereographic", "stere", {POLE_LON, ORIGIN_LAT, TRUE_SCALE_LAT}},
    {"polar_stereographic", "stere", {ORIGIN_LON, ORIGIN_LAT, TRUE_SCALE_LAT}},
    {"stereographic", "stere", {ORIGIN_LON, ORIGIN_LAT, SCALE}},
    {"polar_stereographic", "stere", {POLE_LON, ORIGIN_LAT, SCALE}},
    {"polar_stereographic", "stere", {ORIGIN_LON, ORIGIN_LAT, SCALE}},
    {"sinusoidal", "sinu", {ORIGIN_LON}},
    {"sinusoidal", "sinu", {MERIDIAN}},
    {"transverse_mercator",
     "tmerc",
     {MERIDIAN, ORIGIN_LAT, NEEDS("scale_factor_at_central_meridian", "k_0")}},
    {"transverse_mercator", "tmerc", {ORIGIN_LON, ORIGIN_LAT, SCALE}},
    {"vertical_perspective",
     "nsper",
     {ORIGIN_LON, ORIGIN_LAT, NEEDS("perspective_point_height", "h")}},
    {"rotated_latitude_longitude",
     "ob_tran",
     {NEEDS("grid_north_pole_latitude", "o_lat_p"),
      NEEDS("grid_north_pole_longitude", "lon_0"),
      {"north_pole_grid_longitude", {"o_lon_p"}, true}}},
};

static const parameter false_origin[] = {{"false_easting", {"x_0"}, true},
                                         {"false_northing", {"y_0"}, true}};

static bool is_rotated_pole(int row) {
    return strcmp(mappings[row].method, "ob_tran") == 0;
}

// PROJ takes the meridian opposite a rotated pole.
static double offset_of(const parameter *of) {
    return strcmp(of->attribute, "grid_north_pole_longitude") == 0 ? 180 : 0;
}

static double number_or(const tr_catalog *catalog, const char *variable, const char *name,
                        double otherwise) {
    tr_catalog_numbers(catalog, variable, name, &otherwise, 1, NULL);
    return otherwise;
}

static bool read_ellipsoid(const tr_catalog *catalog, const char *variable, double *major,
                           double *minor) {
    const double inverse_flattening = number_or(catalog, variable, "inverse_flattening", 0);
    *major = number_or(catalog, variable, "semi_major_axis",
                       number_or(catalog, variable, "earth_radius", 0));
    *minor = number_or(catalog, variable, "semi_minor_axis",
                       inverse_flattening > 0 ? *major - *major / inverse_flattening : *major);
    // Converters of GRIB 1 have written kilometres.
    const double unit = fabs(*major / EARTH_RADIUS * 1000 - 1) < 0.002 ? 1000 : 1;
    *major *= unit;
    *minor *= unit;
    return *major > 0 && *minor > 0 && isfinite(*major + *minor);
}

static bool scan_ellipsoid(const char *wkt, double *major, double *minor) {
    const char *at = strstr(wkt, "SPHEROID[");
    at = at ? at : strstr(wkt, "ELLIPSOID[");
    at = at ? strstr(at, "\",") : NULL;
    if (!at)
        return false;
    *major = tr_number_scan(at + 2, &at);
    const double inverse_flattening = *at == ',' ? tr_number_scan(at + 1, &at) : 0;
    *minor = inverse_flattening > 0 ? *major - *major / inverse_flattening : *major;
    return *major > 0 && *minor > 0 && isfinite(*major);
}

double tr_grid_mapping_radius(const tr_catalog *catalog, const char *variable, const char *wkt) {
    double major, minor;
    if (!read_ellipsoid(catalog, variable, &major, &minor) && !scan_ellipsoid(wkt, &major, &minor))
        return 0;
    if (major == minor)
        return major;
    // Every ellipsoid of the Earth stands for the one sphere.
    const double mean = (2 * major + minor) / 3;
    return fabs(mean / EARTH_RADIUS - 1) < 2e-4 ? 0 : mean;
}

// False if it is needed and absent.
static bool append_parameter(const tr_catalog *catalog, const char *variable, const parameter *each,
                             double unit, tr_error *text) {
    double values[2];
    const int count =
        tr_catalog_numbers(catalog, variable, each->attribute, values, each->keys[1] ? 2 : 1, NULL);
    for (int i = 0; count > 0 && i < 2 && each->keys[i]; i++)
        tr_error_append(text, " +%s=%s", each->keys[i],
                        TR_NUMBER_TEXT(values[TR_MIN(i, count - 1)] * unit + offset_of(each)));
    return count > 0 || each->is_optional;
}

tr_status tr_grid_mapping_read(const tr_catalog *catalog, const char *variable, double unit,
                               tr_arena *arena, const char **proj_string) {
    const char *name;
    double major, minor;
    *proj_string = NULL;
    TR_TRY(tr_catalog_text(catalog, arena, variable, "grid_mapping_name", &name));
    for (int row = 0; row < TR_COUNT(mappings); row++) {
        const parameter *parameters = mappings[row].parameters;
        tr_error text = {0};
        bool is_whole = strcmp(name, mappings[row].name) == 0;
        for (int i = 0; is_whole && i < 4 && parameters[i].attribute; i++)
            is_whole = append_parameter(catalog, variable, &parameters[i], 1, &text);
        if (!is_whole)
            continue;
        for (int i = 0; i < 2; i++)
            append_parameter(catalog, variable, &false_origin[i], unit, &text);
        if (is_rotated_pole(row))
            tr_error_append(&text, " +o_proj=longlat");
        else
            tr_error_append(&text, " +to_meter=%s", TR_NUMBER_TEXT(unit));
        if (read_ellipsoid(catalog, variable, &major, &minor))
            tr_error_append(&text, " +a=%s +b=%s", TR_NUMBER_TEXT(major), TR_NUMBER_TEXT(minor));
        else
            tr_error_append(&text, " +datum=WGS84");
        return tr_arena_format(arena, proj_string, catalog->input.error, "+proj=%s%s +type=crs",
                               mappings[row].method, text.message);
    }
    return TR_OK;
}

static bool scan_key(const char *proj_string, const char *key, double *value) {
    char prefix[16];
    snprintf(prefix, sizeof prefix, "+%s=", key);
    const char *at = strstr(proj_string, prefix);
    if (at)
        *value = tr_number_scan(at + strlen(prefix), &at);
    return at || (strcmp(key, "k_0") == 0 && scan_key(proj_string, "k", value));
}

static bool add_attribute(const char *proj_string, const parameter *each, double unit,
                          tr_grid_mapping *mapping) {
    __typeof__(mapping->attributes[0]) *added = &mapping->attributes[mapping->count];
    *added = (__typeof__(*added)){.name = each->attribute};
    for (double value; added->count < 2 && each->keys[added->count] &&
                       scan_key(proj_string, each->keys[added->count], &value);)
        added->values[added->count++] = (value - offset_of(each)) / unit;
    mapping->count += added->count > 0;
    return added->count > 0 || each->is_optional;
}

tr_grid_mapping tr_grid_mapping_of(const char *proj_string, double unit) {
    char spelt_out[128];
    double zone;
    if (strncmp(proj_string, "+proj=longlat", 13) == 0)
        return (tr_grid_mapping){.name = "latitude_longitude"};
    if (strncmp(proj_string, "+proj=utm", 9) == 0 && scan_key(proj_string, "zone", &zone)) {
        snprintf(spelt_out, sizeof spelt_out,
                 "+proj=tmerc +lat_0=0 +lon_0=%s +k=0.9996 +x_0=500000 +y_0=%d",
                 TR_NUMBER_TEXT(6 * zone - 183), strstr(proj_string, "+south") ? 10000000 : 0);
        proj_string = spelt_out;
    }
    for (int row = 0; row < TR_COUNT(mappings); row++) {
        const parameter *parameters = mappings[row].parameters;
        tr_grid_mapping mapping = {.name = mappings[row].name};
        char prefix[24];
        snprintf(prefix, sizeof prefix, "+proj=%s ", mappings[row].method);
        bool is_whole = strncmp(proj_string, prefix, strlen(prefix)) == 0;
        for (int i = 0; is_whole && i < 4 && parameters[i].attribute; i++)
            is_whole = add_attribute(proj_string, &parameters[i], 1, &mapping);
        for (int i = 0; is_whole && i < 2 && !is_rotated_pole(row); i++)
            add_attribute(proj_string, &false_origin[i], unit, &mapping);
        if (is_whole)
            return mapping;
    }
    return (tr_grid_mapping){0};
}
