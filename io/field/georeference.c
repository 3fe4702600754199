// Where the grid lies on its planet: the coordinate system, the sphere, and the scale of a map.
#include <math.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/crs/grid_mapping.h"
#include "io/crs/scale.h"
#include "io/field/plan.h"

// Components that are turned by less than this many degrees are as good as not turned.
#define SLIGHT_ANGLE 1

typedef struct {
    const char *path; // of the variable that holds it; NULL if there is none
    const char *name, *wkt;
} grid_mapping;

static const tr_variable *x_coordinates(const tr_field_plan *plan) {
    return plan->schema->axes[plan->grid_axes[0]].coordinates;
}

// "crs", or of "crs_a: x y crs_b: lat lon" the one that is for the grid's own axes.
static const char *choose_name(const tr_field_plan *plan, tr_texts words) {
    const tr_variable *x = x_coordinates(plan);
    const char *current = words.values[0];
    for (int i = 1; x && i < words.count; i++) {
        if (strchr(words.values[i], ':'))
            current = words.values[i];
        else if (strcmp(tr_hdf5_last_name(words.values[i]), x->name) == 0)
            return current;
    }
    return words.values[0];
}

static tr_status find_mapping(tr_field_plan *plan, grid_mapping *found) {
    static const char *const spellings[] = {"crs_wkt", "spatial_ref", "esri_pe_string"};
    const tr_variable *first = plan->schema->sources[0].first;
    const char *name;
    tr_texts words;
    *found = (grid_mapping){NULL, "", ""};
    TR_TRY(tr_catalog_words(first->catalog, plan->scratch, first->path, "grid_mapping", &words));
    if (words.count > 0) {
        name = choose_name(plan, words);
        TR_TRY(tr_arena_format(plan->scratch, &name, plan->error, "%.*s", (int)strcspn(name, ":"),
                               name));
        TR_TRY(tr_catalog_resolve(first->catalog, plan->scratch, first->path, name, &found->path));
        found->path = found->path ? found->path : name;
    }
    // Tools that cut variables out of a file often lose the attribute, and keep what it named.
    for (int i = 0; !found->path && i < plan->entry_count; i++) {
        const tr_variable *each = plan->entries[i].variable;
        if (each->catalog != first->catalog || each->rank > 1)
            continue;
        TR_TRY(
            tr_catalog_text(each->catalog, plan->scratch, each->path, "grid_mapping_name", &name));
        found->path = name[0] ? each->path : NULL;
    }
    if (!found->path)
        return TR_OK;
    for (int i = 0; i < TR_COUNT(spellings) && !found->wkt[0]; i++)
        TR_TRY(
            tr_catalog_text(first->catalog, plan->arena, found->path, spellings[i], &found->wkt));
    return tr_catalog_text(first->catalog, plan->scratch, found->path, "grid_mapping_name",
                           &found->name);
}

// What PROJ is to be asked, or "": WKT says the most, and the attributes of CF the least.
static tr_status define(tr_field_plan *plan, const grid_mapping *mapping, double unit,
                        const char **definition) {
    static const char *const spellings[] = {"proj4",     "proj4_string", "proj4_params",
                                            "proj4text", "proj_params",  "projstring",
                                            "epsg_code"};
    const tr_catalog *catalog = plan->schema->sources[0].first->catalog;
    const char *text = "";
    for (int i = 0; i < TR_COUNT(spellings) && !text[0]; i++)
        TR_TRY(tr_catalog_text(catalog, plan->scratch, mapping->path, spellings[i], &text));
    if (text[0])
        return tr_arena_format(plan->scratch, definition, plan->error, "%s%s", text,
                               strchr(text, '=') ? " +type=crs" : "");
    TR_TRY(tr_grid_mapping_read(catalog, mapping->path, unit, plan->scratch, definition));
    *definition = *definition ? *definition : "";
    return TR_OK;
}

static void warn_of_unknown_map(const tr_field_plan *plan, const char *name, const char *reason) {
    if (plan->velocity_sources > 0)
        tr_say(plan->request->warnings,
               "the projection '%s' of %s is not understood (%s), so speeds are used as if the map "
               "were true to scale and the components lay along its axes",
               name, plan->request->files.values[0], reason);
}

static tr_status measure_scale(tr_field_plan *plan, const tr_projection *projection, double unit,
                               const char *name) {
    tr_grid *grid = &plan->schema->layout.grid;
    tr_map_scale *scale;
    tr_vector_frame frame;
    double convergence;
    if (plan->velocity_sources == 0 || !projection->is_derived)
        return TR_OK;
    if (grid->plane != TR_PLANE_XY || (projection->unit == 0) != grid->is_geographic) {
        warn_of_unknown_map(plan, name, "the grid's axes are not its x and y");
        return TR_OK;
    }
    TR_TRY(tr_field_vector_frame(plan, &frame));
    TR_TRY(TR_ALLOCATE(plan->arena, scale, 1, plan->error));
    scale->is_east_north = frame == TR_EAST_NORTH;
    TR_TRY(tr_map_scale_measure(projection, grid, unit, plan->arena, scale, &convergence,
                                plan->error));
    if (isnan(convergence)) {
        warn_of_unknown_map(plan, name, "the grid lies off it");
        return TR_OK;
    }
    if (frame == TR_UNSTATED_FRAME && convergence > SLIGHT_ANGLE)
        tr_field_warn_of_frame(plan, TR_ALONG_GRID);
    if (grid->is_geographic && !scale->is_east_north)
        return TR_OK;
    grid->map_scale = scale;
    tr_say(plan->request->remarks, "particles move by the scale of the projection '%s'%s", name,
           scale->is_east_north ? ", with east and north turned to its axes" : "");
    return TR_OK;
}

static tr_status read_projection(tr_field_plan *plan, const grid_mapping *mapping) {
    TR_SCOPED tr_arena scratch = {0};
    tr_layout *layout = &plan->schema->layout;
    const tr_unit x = tr_unit_parse(plan->axis_units[0]);
    const double unit = x.kind == TR_LENGTH ? x.size : 1;
    const char *definition = "";
    tr_projection projection;
    tr_error reason = {.message = "it is not one of CF's, or lacks a parameter"};
    tr_status status = mapping->wkt[0]
                           ? tr_projection_open(&scratch, mapping->wkt, &projection, &reason)
                           : TR_INVALID;
    if (status == TR_INVALID)
        TR_TRY(define(plan, mapping, unit, &definition));
    if (definition[0])
        status = tr_projection_open(&scratch, definition, &projection, &reason);
    if (status == TR_INVALID) {
        warn_of_unknown_map(plan, mapping->path, reason.message);
        return TR_OK;
    }
    if (status != TR_OK)
        return TR_FAIL(plan->error, status, "%s", reason.message);
    if (!layout->crs)
        TR_TRY(tr_projection_print(&projection, TR_AS_WKT, plan->arena, &layout->crs, plan->error));
    return measure_scale(plan, &projection, x.kind == TR_LENGTH ? unit : projection.unit,
                         mapping->path);
}

// A result says whether its velocity is over the ground.
static tr_status read_result(tr_field_plan *plan) {
    tr_layout *layout = &plan->schema->layout;
    const tr_catalog *catalog = plan->catalogs[0];
    grid_mapping mapping = {plan->result_group, "", ""};
    const char *vectors;
    tr_catalog_numbers(catalog, plan->result_group, "radius", &layout->grid.radius, 1, NULL);
    TR_TRY(tr_catalog_text(catalog, plan->arena, plan->result_group, "crs", &mapping.wkt));
    TR_TRY(tr_catalog_text(catalog, plan->scratch, plan->result_group, "vectors", &vectors));
    layout->crs = mapping.wkt[0] ? mapping.wkt : NULL;
    return vectors[0] ? read_projection(plan, &mapping) : TR_OK;
}

// A map that has lost its projection still has its longitudes and latitudes, or its vectors' names.
static tr_status warn_of_lost_mapping(tr_field_plan *plan) {
    const tr_variable *x = x_coordinates(plan);
    tr_vector_frame frame;
    if (!x || plan->velocity_sources == 0 ||
        !tr_is_one_of(x->standard_name, "projection_x_coordinate grid_longitude"))
        return TR_OK;
    TR_TRY(tr_field_vector_frame(plan, &frame));
    bool is_map = frame == TR_EAST_NORTH;
    for (int i = 0; i < plan->entry_count && !plan->schema->layout.grid.is_geographic; i++)
        is_map |= plan->entries[i].variable->rank == 2 &&
                  tr_unit_parse(plan->entries[i].variable->units).kind == TR_ANGLE;
    if (is_map)
        warn_of_unknown_map(plan, x->path, "the file has no 'grid_mapping'");
    return TR_OK;
}

tr_status tr_field_georeference(tr_field_plan *plan) {
    tr_layout *layout = &plan->schema->layout;
    const tr_variable *x = x_coordinates(plan);
    grid_mapping mapping;
    if (plan->result_group)
        return read_result(plan);
    TR_TRY(find_mapping(plan, &mapping));
    if (!mapping.path)
        return warn_of_lost_mapping(plan);
    layout->crs = mapping.wkt[0] ? mapping.wkt : NULL;
    const bool is_in_degrees = plan->is_in_degrees[0];
    if (is_in_degrees)
        layout->grid.radius = tr_grid_mapping_radius(plan->schema->sources[0].first->catalog,
                                                     mapping.path, mapping.wkt);
    if (layout->grid.radius > 0)
        tr_say(plan->request->remarks, "the sphere's radius is %g km", layout->grid.radius / 1000);
    const bool is_rotated = strcmp(mapping.name, "rotated_latitude_longitude") == 0 ||
                            (x && strcmp(x->standard_name, "grid_longitude") == 0);
    const bool is_on_map =
        is_in_degrees ? is_rotated : strcmp(mapping.name, "latitude_longitude") != 0;
    // Nodes that the user has placed, or that have no coordinates, are not on the file's map.
    const bool is_moved =
        plan->request->origin_count > 0 || !plan->schema->axes[plan->grid_axes[0]].values;
    if (is_on_map && is_moved)
        warn_of_unknown_map(plan, mapping.path, "the nodes are not at the file's coordinates");
    return is_on_map && !is_moved ? read_projection(plan, &mapping) : TR_OK;
}
