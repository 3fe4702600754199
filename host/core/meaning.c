#include "host/core/meaning.h"

#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

static const char *skip_punctuation(const char *name) {
    return name + strspn(name, " _-.");
}

static const char *skip_prefix(const char *name) {
    static const char prefix[] = "scalar_";
    return strncasecmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : name;
}

static int lower(char letter) {
    return letter >= 'A' && letter <= 'Z' ? letter | 0x20 : letter;
}

bool tr_names_match(const char *a, const char *b) {
    for (a = skip_prefix(a), b = skip_prefix(b);; a++, b++) {
        a = skip_punctuation(a);
        b = skip_punctuation(b);
        if (!*a || lower(*a) != lower(*b))
            return !*a && !*b;
    }
}

static bool is_among(const char *name, const char *const *names) {
    while (*names && !tr_names_match(name, *names))
        names++;
    return *names != NULL;
}

// The first column with one of these names and a width in this range, or -1.
static int find(const tr_layout *layout, const char *const *names, int narrowest, int widest) {
    for (int i = 0; i < layout->column_count; i++) {
        const tr_column *column = &layout->columns[i];
        if (column->width >= narrowest && column->width <= widest && is_among(column->name, names))
            return i;
    }
    return -1;
}

static bool find_vector(const tr_layout *layout, const char *const *names, int widest,
                        tr_component found[3]) {
    const int column = find(layout, names, 3, widest);
    for (int k = 0; k < 3; k++)
        found[k] = (tr_component){column, k};
    return column >= 0;
}

static bool find_scalars(const tr_layout *layout, const char *const names[3],
                         tr_component found[3]) {
    for (int k = 0; k < 3; k++)
        found[k] = (tr_component){find(layout, NAMES(names[k]), 1, 1), 0};
    return found[0].column >= 0 && found[1].column >= 0 && found[2].column >= 0;
}

bool tr_find_color(const tr_layout *layout, tr_component channels[3]) {
    static const char *const names[][3] = {{"red", "green", "blue"},
                                           {"r", "g", "b"},
                                           {"rf", "gf", "bf"},
                                           {"color_red", "color_green", "color_blue"},
                                           {"diffuse_red", "diffuse_green", "diffuse_blue"}};
    for (int i = 0; i < TR_COUNT(names); i++)
        if (find_scalars(layout, names[i], channels))
            return true;
    return find_vector(layout, NAMES("color", "colour", "colors", "rgb", "rgba"), 4, channels);
}

bool tr_find_normal(const tr_layout *layout, tr_component axes[3]) {
    return find_vector(layout, NAMES("normal", "normals"), 3, axes) ||
           find_scalars(layout, NAMES("nx", "ny", "nz"), axes) ||
           find_scalars(layout, NAMES("normal_x", "normal_y", "normal_z"), axes);
}

double tr_color_full_scale(tr_type type, double greatest) {
    const double rounded = greatest / 1.001; // a mean or a product may just pass the top
    return tr_type_is_float(type) && rounded <= 1 ? 1 : rounded <= 255 ? 255 : 65535;
}

static bool is_in(const tr_component triple[3], int column) {
    return triple[0].column == column || triple[1].column == column || triple[2].column == column;
}

// Whole numbers are labels, and others are not, unless the name says otherwise.
static bool is_label(const tr_column *column) {
    if (!tr_type_is_float(column->type))
        return !is_among(column->name, NAMES("intensity", "reflectance", "reflectivity",
                                             "amplitude", "nir", "infrared", "near_infrared",
                                             "alpha", "count", "scan_angle", "scan_angle_rank"));
    return is_among(column->name,
                    NAMES("id", "particle_ids", "label", "class", "classification", "group",
                          "particle_type", "return_number", "number_of_returns", "user_data",
                          "point_source_id", "scan_direction_flag", "edge_of_flight_line"));
}

tr_meaning tr_meaning_of(const tr_layout *layout, int column) {
    const tr_column *own = &layout->columns[column];
    tr_component triple[3];
    if (column == TR_POSITION && layout->kind != TR_FIELD)
        return TR_MEANS_POSITION;
    if (strcmp(own->name, "mass") == 0)
        return TR_MEANS_MASS;
    if (strcmp(own->name, "smoothing_length") == 0)
        return TR_MEANS_SMOOTHING_LENGTH;
    if (tr_find_color(layout, triple) && is_in(triple, column))
        return TR_MEANS_COLOR;
    if ((tr_find_normal(layout, triple) && is_in(triple, column)) ||
        (own->width == 2 && strcmp(own->name, "normal") == 0))
        return TR_MEANS_NORMAL;
    if (is_among(own->name, NAMES("time", "gps_time", "timestamp")))
        return TR_MEANS_TIME;
    return is_label(own) ? TR_MEANS_LABEL : TR_MEANS_QUANTITY;
}

// Returns whether it found a column to warn of.
static bool warn_of_other_name(const tr_layout *layout, const char *name, const char *const *others,
                               tr_logger warnings) {
    const int other = find(layout, others, 1, 1);
    if (other >= 0)
        tr_say(warnings,
               "the points have no '%s', and '%s' is not taken for it; if it should be, read it "
               "with 'columns: {%s: %s}'",
               name, layout->columns[other].name, name, layout->columns[other].name);
    return other >= 0;
}

void tr_check_weight(const tr_layout *layout, int column, tr_logger warnings) {
    if (layout->mass_is_mean && tr_meaning_of(layout, column) == TR_MEANS_MASS)
        tr_say(warnings, "'mass' is the mean over each cell of a cluster stage, so the total is "
                         "too low; give that stage 'columns: {mass: sum(mass)}'");
}

int tr_find_mass(const tr_layout *layout, tr_logger warnings) {
    const int column = tr_layout_find(layout, "mass");
    if (column >= 0)
        tr_check_weight(layout, column, warnings);
    else if (!warn_of_other_name(layout, "mass", NAMES("mass", "masses", "weighting"), warnings) &&
             layout->is_snapshot)
        tr_say(warnings, "these particles are from a snapshot but have no 'mass', so each counts "
                         "as 1; list 'mass' in the reader's 'columns'");
    return column;
}

int tr_find_smoothing_length(const tr_layout *layout, tr_logger warnings) {
    const int column = tr_layout_find(layout, "smoothing_length");
    if (column < 0)
        warn_of_other_name(layout, "smoothing_length",
                           NAMES("smoothing_length", "smoothing_lengths", "hsml"), warnings);
    return column;
}

bool tr_is_periodic(const tr_layout *layout) {
    const double *period = layout->kind == TR_FIELD ? layout->grid.period : layout->period;
    return period[0] > 0 || period[1] > 0 || period[2] > 0;
}

// A projected system holds the geographic one that it starts from, so the first keyword decides.
// Other codes than WGS 84's take a database, which whoever reads them consults.
static bool names_degrees(const char *crs) {
    for (const char *at = crs; *at; at++) {
        if (strncasecmp(at, "PROJC", 5) == 0)
            return false;
        if (strncasecmp(at, "GEOGC", 5) == 0 || strncasecmp(at, "CS[ellipsoidal", 14) == 0)
            return true;
    }
    return (strncasecmp(crs, "EPSG:4326", 9) == 0 || strncasecmp(crs, "EPSG:4979", 9) == 0) &&
           (!crs[9] || crs[9] == '+');
}

bool tr_is_geographic(const tr_layout *layout) {
    if (layout->kind == TR_FIELD)
        return layout->grid.is_geographic;
    return layout->is_geographic || (layout->crs && names_degrees(layout->crs));
}

void tr_check_distances(const tr_layout *layout, tr_logger warnings) {
    if (tr_is_geographic(layout))
        tr_say(warnings, "x and y are longitude and latitude, but distances are measured as if a "
                         "degree were a unit of length; project the points first");
}

void tr_set_crs(tr_layout *layout, const char *crs) {
    layout->crs = crs;
    layout->has_own_crs = true;
    layout->is_geographic = false;
}

void tr_inherit_meaning(tr_layout *output, const tr_layout *input) {
    if (!output->crs && !output->has_own_crs) {
        output->crs = input->crs;
        output->has_own_crs = input->has_own_crs;
        output->is_geographic |= tr_is_geographic(input);
    }
    if (!output->sph_kernel)
        output->sph_kernel = input->sph_kernel;
    if (!output->las_metadata)
        output->las_metadata = input->las_metadata;
    if (output->gps_time == TR_GPS_TIME_UNKNOWN)
        output->gps_time = input->gps_time;
    output->is_snapshot |= input->is_snapshot;
}
