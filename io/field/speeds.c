// The factors that turn stored velocities into lengths along each axis per unit of the field's
// time.
#include <math.h>
#include <string.h>

#include "host/core/cell_grid.h"

#include "io/field/plan.h"

static const tr_unit metre = {TR_LENGTH, 1, 0};

static const char *speed_text(const tr_field_plan *plan, const tr_field_source *source) {
    return plan->request->speed_units ? plan->request->speed_units : source->first->units;
}

static bool is_rate(tr_unit unit) {
    return unit.per_seconds > 0;
}

static tr_unit axis_unit(const tr_field_plan *plan, int direction) {
    const tr_unit unit = tr_unit_parse(plan->axis_units[direction]);
    if (plan->is_in_degrees[direction])
        return metre;
    // The user has asked for degrees to be taken as plain numbers.
    return unit.kind == TR_ANGLE && plan->request->sets_geographic ? (tr_unit){0} : unit;
}

// What stands in for a unit that the file does not give: that of x, and that of the first speed.
static tr_unit find_usual_unit(const tr_field_plan *plan) {
    const tr_unit x = axis_unit(plan, 0), time = tr_unit_parse(plan->time_units);
    const tr_unit speed = tr_unit_parse(speed_text(plan, &plan->schema->sources[0]));
    const bool is_geographic = plan->is_in_degrees[0];
    return (tr_unit){
        TR_LENGTH,
        x.kind == TR_LENGTH ? x.size
        : is_rate(speed)    ? speed.size
                            : 1,
        time.kind == TR_DURATION           ? time.size
        : is_rate(speed) && !is_geographic ? speed.per_seconds
                                           : 1,
    };
}

// Relabelling a unit is advised only where the file's is not known, or the answer would be wrong.
static tr_status refuse(const tr_field_plan *plan, const tr_field_source *source, int direction) {
    const tr_field_source *sources = plan->schema->sources;
    const tr_field_axis *axis = &plan->schema->axes[plan->grid_axes[direction]];
    const tr_unit_kind kind = axis_unit(plan, direction).kind;
    tr_error_set(plan->error, "units",
                 "'%s' in '%s' cannot be converted to a speed along '%s', which is in '%s'",
                 source->pattern, speed_text(plan, source), axis->name,
                 plan->axis_units[direction]);
    if (!is_rate(tr_unit_parse(speed_text(plan, source))))
        tr_error_append(plan->error, "; say what the velocity is in, as in 'units: m/s'");
    else if (kind == TR_NO_UNIT || kind == TR_OTHER_UNIT)
        tr_error_append(plan->error, "; if that is a length, say which, as in 'units: {%s: m}'",
                        tr_axis_name(direction));
    else if (direction < 2)
        tr_error_append(plan->error, "; convert one of them first");
    if (direction < 2)
        return TR_INVALID;
    if (plan->velocity_sources == 3) {
        tr_error_append(plan->error,
                        "; to let each particle keep its level, set 'velocity: [%s, %s]'",
                        sources[0].pattern, sources[1].pattern);
        TR_TRY(tr_field_advise(
            plan, "velocity",
            (tr_texts){2, (const char *[]){sources[0].pattern, sources[1].pattern}}));
    }
    tr_error_append(plan->error, "; to read one level, set 'select: {%s: 0}'", axis->name);
    return TR_INVALID;
}

static tr_status find_factor(const tr_field_plan *plan, const tr_field_source *source,
                             int direction, double *factor) {
    const tr_unit usual = find_usual_unit(plan);
    const bool is_geographic = plan->is_in_degrees[0];
    tr_unit speed = tr_unit_parse(speed_text(plan, source)), axis = axis_unit(plan, direction);
    const bool is_axis_known = axis.kind == TR_LENGTH || axis.kind == TR_PRESSURE;
    const bool is_placed_by_user = plan->request->spacing_count > 0;
    if (!is_rate(speed) && !is_axis_known && !is_geographic)
        return TR_OK; // a simulation in units of its own
    if (speed.kind == TR_NO_UNIT) {
        speed = is_geographic ? (tr_unit){TR_LENGTH, 1, 1} : usual;
        if (direction == 0)
            tr_say(plan->request->warnings,
                   "'%s' has no units, so it is taken to be in %s per %s; 'units' says otherwise",
                   source->pattern, is_geographic ? "metres" : plan->axis_units[0],
                   is_geographic         ? "second"
                   : plan->time_units[0] ? plan->time_units
                                         : "unit of time");
    }
    // A bare axis beside an x in known units is more likely to count levels than to measure them.
    if (axis.kind == TR_NO_UNIT && (is_placed_by_user || axis_unit(plan, 0).kind == TR_NO_UNIT) &&
        !is_geographic) {
        axis = (tr_unit){TR_LENGTH, usual.size, 0};
        if (direction == 0)
            tr_say(is_placed_by_user ? plan->request->remarks : plan->request->warnings,
                   "the axes have no units, so they are taken to be in the length of '%s'; "
                   "'units: {length: km}' would say otherwise",
                   speed_text(plan, source));
    }
    if (!is_rate(speed) || is_rate(axis) || speed.kind != axis.kind)
        return refuse(plan, source, direction);
    *factor = speed.size / axis.size * (usual.per_seconds / speed.per_seconds);
    return TR_OK;
}

// A depth grows downward, and a vertical velocity is nearly always upward.
static tr_status find_sign(const tr_field_plan *plan, const tr_field_source *source, int direction,
                           double *factor) {
    const tr_variable *w = source->first;
    const bool is_z_downward = plan->schema->layout.grid.is_z_downward;
    const char *positive = "", *description;
    if (plan->schema->axes[plan->grid_axes[direction]].role != TR_ALONG_Z ||
        axis_unit(plan, direction).kind == TR_PRESSURE || plan->result_group)
        return TR_OK;
    TR_TRY(tr_catalog_text(w->catalog, plan->scratch, w->path, "positive", &positive));
    TR_TRY(tr_catalog_text(w->catalog, plan->scratch, w->path, "long_name", &description));
    const char *says = strstr(w->standard_name, "ward") ? w->standard_name
                       : positive[0]                    ? positive
                                                        : description;
    const bool is_down =
        says == positive ? tr_is_one_of(says, "down") : strcasestr(says, "downward") != NULL;
    const bool is_up =
        says == positive ? tr_is_one_of(says, "up") : strcasestr(says, "upward") != NULL;
    // The models whose layers are known all count w upward.
    const tr_cell_grid *cells = plan->schema->layout.grid.cells;
    const bool is_model = cells && (cells->location == TR_ON_FACES ||
                                    cells->is_constant_in_layers || cells->follows_terrain);
    if (is_z_downward && is_down == is_up && !is_model)
        tr_say(plan->request->warnings,
               "z grows downward, and '%s' has no standard name to give its direction; it is taken "
               "to be upward",
               source->pattern);
    *factor *= is_z_downward == (is_down && !is_up) ? 1 : -1;
    return TR_OK;
}

// A vertical slice of the globe is a flat grid, so its speeds are turned into degrees.
static tr_status convert_to_degrees(const tr_field_plan *plan, double *factor) {
    const tr_field_schema *schema = plan->schema;
    double latitude = schema->layout.grid.plane == TR_PLANE_YZ ? 0 : NAN, *latitudes;
    for (const tr_field_axis *axis = schema->axes; axis < schema->axes + schema->axis_count;
         axis++) {
        if (!isnan(latitude) || axis->stored_role != TR_ALONG_Y || !axis->coordinates ||
            tr_line_length(axis->coordinates) != axis->length)
            continue;
        TR_TRY(tr_variable_unpack(axis->coordinates, plan->scratch, &latitudes));
        latitude = latitudes[axis->start];
    }
    if (!(fabs(latitude) < 90))
        return TR_REJECT(
            plan->error, "file",
            "'%s' lies along a circle of latitude, which the file does not give or is a "
            "pole; keep the latitude as an axis of one node",
            schema->sources[0].pattern);
    *factor *= 180 / (M_PI * tr_grid_radius(&schema->layout.grid) * cos(latitude * M_PI / 180));
    return TR_OK;
}

// Those of a C-grid are counted towards the higher index.
static bool is_against_index(const tr_field_plan *plan, int direction) {
    const tr_cell_grid *cells = plan->schema->layout.grid.cells;
    if (!cells || cells->location != TR_ON_FACES || direction < 2)
        return direction < 2 && plan->is_descending[direction];
    const int64_t stride = cells->follows_terrain ? cells->node_count : 1;
    int64_t node = 0;
    while (node + 1 < stride && !(fabs(cells->level_z[stride + node] - cells->level_z[node]) > 0))
        node++;
    return cells->level_z[stride + node] < cells->level_z[node];
}

tr_status tr_field_convert_speeds(tr_field_plan *plan) {
    const tr_layout *layout = &plan->schema->layout;
    const bool keeps_units = plan->result_group && !plan->request->speed_units;
    if (plan->velocity_sources == 0)
        return TR_OK;
    const bool needs_degrees = plan->is_in_degrees[0] && !layout->grid.is_geographic;
    for (int direction = 0; direction < layout->columns[0].width; direction++) {
        tr_field_source *source =
            &plan->schema->sources[plan->velocity_sources > 1 ? direction : 0];
        double *factor = &source->factors[direction - source->first_component];
        if (!keeps_units)
            TR_TRY(find_factor(plan, source, direction, factor));
        TR_TRY(find_sign(plan, source, direction, factor));
        *factor *= is_against_index(plan, direction) ? -1 : 1;
        if (direction == 0 && needs_degrees)
            TR_TRY(convert_to_degrees(plan, factor));
        if (*factor != 1)
            tr_say(plan->request->remarks,
                   "the %s component of the velocity is multiplied by %g, to suit its axis and the "
                   "times",
                   tr_axis_name(tr_grid_space_axis(&layout->grid, direction)), *factor);
    }
    const char *units = speed_text(plan, &plan->schema->sources[0]);
    if (!keeps_units && layout->series.count > 0 &&
        tr_unit_parse(plan->time_units).kind != TR_DURATION &&
        (plan->is_in_degrees[0] || is_rate(tr_unit_parse(units))))
        tr_say(plan->is_in_degrees[0] || plan->has_stored_times ? plan->request->warnings
                                                                : plan->request->remarks,
               "the times have no known unit, so they are taken to be in units of %g s; 'units: "
               "{time: hours}' would say otherwise",
               find_usual_unit(plan).per_seconds);
    return TR_OK;
}
