// The factors that turn stored velocities into lengths along each axis per unit of the field's
// time.
#include <string.h>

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
    if (plan->schema->layout.grid.is_geographic && direction < 2)
        return metre;
    // The user has asked for degrees to be taken as plain numbers.
    return unit.kind == TR_ANGLE && plan->request->sets_geographic ? (tr_unit){0} : unit;
}

// What stands in for a unit that the file does not give: that of x, and that of the first speed.
static tr_unit find_usual_unit(const tr_field_plan *plan) {
    const tr_unit x = axis_unit(plan, 0), time = tr_unit_parse(plan->time_units);
    const tr_unit speed = tr_unit_parse(speed_text(plan, &plan->schema->sources[0]));
    const bool is_geographic = plan->schema->layout.grid.is_geographic;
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

static tr_status refuse(const tr_field_plan *plan, const tr_field_source *source, int direction) {
    const tr_field_axis *axis = &plan->schema->axes[plan->grid_axes[direction]];
    tr_error_set(plan->error, "units",
                 "'%s' in '%s' cannot be converted to a speed along '%s', which is in '%s'; ",
                 source->pattern, speed_text(plan, source), axis->name,
                 plan->axis_units[direction]);
    if (!is_rate(tr_unit_parse(speed_text(plan, source))))
        tr_error_append(plan->error, "say what it is in, as in 'units: m/s'");
    else
        tr_error_append(plan->error, "say what that is in, as in 'units: {%s: m}'",
                        tr_axis_name(direction));
    if (direction == 2)
        tr_error_append(plan->error, ", or read one level with 'select: {%s: 0}'", axis->name);
    return TR_INVALID;
}

static tr_status find_factor(const tr_field_plan *plan, const tr_field_source *source,
                             int direction, double *factor) {
    const tr_unit usual = find_usual_unit(plan);
    const bool is_geographic = plan->schema->layout.grid.is_geographic;
    tr_unit speed = tr_unit_parse(speed_text(plan, source)), axis = axis_unit(plan, direction);
    const bool is_axis_known = axis.kind == TR_LENGTH || axis.kind == TR_PRESSURE;
    const bool is_placed_by_user = plan->request->spacing_count > 0;
    if (!is_rate(speed) && !is_axis_known && !is_geographic)
        return TR_OK; // a simulation in units of its own
    if (speed.kind == TR_NO_UNIT) {
        speed = is_geographic ? (tr_unit){TR_LENGTH, 1, 1} : usual;
        if (direction == 0)
            tr_say(usual.size == 1 && usual.per_seconds == 1 ? plan->request->remarks
                                                             : plan->request->warnings,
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
static double find_sign(const tr_field_plan *plan, const tr_field_source *source, int direction) {
    const char *meaning = source->first->standard_name;
    if (plan->schema->axes[plan->grid_axes[direction]].role != TR_ALONG_Z ||
        axis_unit(plan, direction).kind == TR_PRESSURE)
        return 1;
    const bool is_downward = strstr(meaning, "downward") != NULL;
    if (plan->is_z_downward && !is_downward && !strstr(meaning, "upward"))
        tr_say(plan->request->warnings,
               "z grows downward, and '%s' has no standard name to give its direction; it is taken "
               "to be upward",
               source->pattern);
    return plan->is_z_downward == is_downward ? 1 : -1;
}

static void warn_of_rotation(const tr_field_plan *plan) {
    const tr_variable *first = plan->schema->sources[0].first;
    const tr_variable *x = plan->schema->axes[plan->grid_axes[0]].coordinates;
    if (strstr(first->standard_name, "eastward") && !strstr(first->standard_name, "grid_") && x &&
        tr_is_one_of(x->standard_name, "projection_x_coordinate grid_longitude"))
        tr_say(plan->request->warnings,
               "'%s' points east, and is used as if it pointed along '%s'; unless the two are "
               "parallel, rotate the vectors to the grid first",
               first->path, x->path);
}

tr_status tr_field_convert_speeds(tr_field_plan *plan) {
    const tr_layout *layout = &plan->schema->layout;
    if (plan->velocity_sources == 0 || (plan->result_group && !plan->request->speed_units))
        return TR_OK;
    for (int direction = 0; direction < layout->grid.dimensions; direction++) {
        tr_field_source *source =
            &plan->schema->sources[plan->velocity_sources > 1 ? direction : 0];
        double *factor = &source->factors[direction - source->first_component];
        TR_TRY(find_factor(plan, source, direction, factor));
        *factor *= find_sign(plan, source, direction);
        if (*factor != 1)
            tr_say(plan->request->remarks,
                   "the %s component of the velocity is multiplied by %g, to suit its axis and the "
                   "times",
                   tr_axis_name(direction), *factor);
    }
    const char *units = speed_text(plan, &plan->schema->sources[0]);
    if (layout->series.count > 0 && tr_unit_parse(plan->time_units).kind != TR_DURATION &&
        (layout->grid.is_geographic || is_rate(tr_unit_parse(units))))
        tr_say(layout->grid.is_geographic ? plan->request->warnings : plan->request->remarks,
               "the times have no known unit, so they are taken to be in units of %g s; 'units: "
               "{time: hours}' would say otherwise",
               find_usual_unit(plan).per_seconds);
    warn_of_rotation(plan);
    return TR_OK;
}
