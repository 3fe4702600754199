#include "pipeline/stages/flow/integrator.h"

#include <float.h>

enum { RK4, RK45 };
enum { DEFAULT_STEPS = 500, MOST_FRAMES = 10000000 };
#define MOST_STEPS 1e9
#define DEFAULT_TOLERANCE 1e-7

// Sets the start, the direction and the duration.
static tr_status plan_span(tr_integrator *journey, const tr_integrator_settings *settings) {
    const tr_sampler *sampler = &journey->sampler;
    const bool is_steady = tr_sampler_is_steady(sampler), has_end = !is_steady && !settings->frozen;
    double duration = settings->duration;
    journey->start = duration < 0 && has_end ? tr_sampler_end(sampler) : 0;
    if (settings->start)
        TR_TRY(tr_sampler_read_start(sampler, settings->start, &journey->start));
    TR_TRY(tr_sampler_check_time(sampler, journey->start, "start"));
    if (isnan(duration) && !has_end)
        return TR_REJECT(journey->stage->error, "duration",
                         "a %s field has no end to run to; give 'duration'",
                         is_steady ? "steady" : "frozen");
    if (isnan(duration))
        duration = fmax(tr_sampler_end(sampler) - journey->start, 0);
    if (has_end)
        TR_TRY(tr_sampler_check_time(sampler, journey->start + duration, "duration"));
    journey->rules.direction = duration < 0 ? -1 : 1;
    journey->rules.duration = fabs(duration);
    return TR_OK;
}

static tr_status check_interval(tr_integrator *journey, double interval, const char *key) {
    tr_leg *rules = &journey->rules;
    if (rules->duration / interval > MOST_STEPS || !isfinite(1 / interval))
        return TR_REJECT(journey->stage->error, key,
                         "this makes %.3g steps, and the limit is %g; raise '%s'",
                         rules->duration / interval, MOST_STEPS, key);
    const double shortest = rules->duration > 0 ? fmin(interval, rules->duration) : interval;
    rules->slack = fmin(rules->slack, 1e-9 * shortest + 8 * DBL_EPSILON * rules->duration);
    return TR_OK;
}

tr_status tr_integrator_plan(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    tr_integrator *journey = stage->state;
    tr_leg *rules = &journey->rules;
    journey->stage = stage;
    TR_TRY(tr_sampler_plan(stage, &stage->inputs[0], &journey->sampler));
    journey->sampler.is_frozen = settings->frozen;
    TR_TRY(plan_span(journey, settings));

    journey->form.is_adaptive = settings->method == RK45;
    if (!journey->form.is_adaptive && !isnan(settings->tolerance))
        return TR_REJECT(stage->error, "tolerance",
                         "fixed steps have no 'tolerance'; set 'method: rk45', or remove it");
    rules->tolerance = isnan(settings->tolerance) ? DEFAULT_TOLERANCE : settings->tolerance;
    rules->dt = settings->dt;
    if (isnan(rules->dt)) {
        rules->dt = rules->duration > 0 ? rules->duration / DEFAULT_STEPS : 1;
        tr_say(stage->remarks, "took dt = %g", rules->dt);
    }
    rules->per_dt = 1 / rules->dt;
    rules->slack = INFINITY;
    TR_TRY(check_interval(journey, rules->dt, "dt"));
    rules->cut = rules->duration + rules->dt; // never
    rules->per_cut = 1 / rules->cut;

    stage->needs.samples_backward = rules->direction < 0;
    stage->needs.opencl.wants_allowance = true;
    return tr_arena_nest(&stage->arena, &journey->arena, stage->error);
}

tr_status tr_integrator_plan_seeds(tr_integrator *journey, const tr_input *seeds) {
    const int width = tr_layout_dimensions(seeds->layout);
    const int least = journey->sampler.grid.dimensions;
    tr_stage *stage = journey->stage;
    if (width < least || width > 3)
        return TR_REJECT(stage->error, seeds->port->name,
                         "the points of '%s' are %d-D and the field is %d-D; give them %s "
                         "coordinates",
                         seeds->name, width, least, least == 2 ? "2 or 3" : "3");
    if (journey->form.width > 0 && width != journey->form.width)
        return TR_REJECT(stage->error, seeds->port->name,
                         "the points of '%s' are %d-D and those before them %d-D; make them alike",
                         seeds->name, width, journey->form.width);
    journey->form.width = width;
    if (!seeds->layout->rows_are_exact && seeds->port->access == TR_STREAMED)
        stage->needs.passes = 2; // the first counts them
    return TR_OK;
}

tr_status tr_integrator_plan_cuts(tr_integrator *journey, double interval, const char *key) {
    journey->rules.cut = interval;
    journey->rules.per_cut = 1 / interval;
    return check_interval(journey, interval, key);
}

int64_t tr_integrator_count_moments(const tr_integrator *journey, int64_t every) {
    const tr_leg *rules = &journey->rules;
    const double intervals = (rules->duration - rules->slack) / ((double)every * rules->dt);
    return 1 + (rules->duration > 0 ? (int64_t)fmax(ceil(intervals), 1) : 0);
}

static double time_of_frame(const tr_integrator *journey, int64_t frame) {
    const tr_stage *stage = journey->stage;
    const tr_integrator_settings *settings = stage->settings;
    return stage->needs.is_sequential && frame < stage->output.series.count - 1
               ? (double)(frame * settings->every) * journey->rules.dt
               : journey->rules.duration;
}

tr_status tr_integrator_plan_frames(tr_integrator *journey, int64_t every, const tr_input *seeds) {
    tr_stage *stage = journey->stage;
    tr_series *series = &stage->output.series;
    *series = seeds->layout->series;
    if (every == 0)
        return TR_OK;
    if (series->count > 1)
        return TR_REJECT(
            stage->error, "every",
            "'%s' is a series already, so each of its frames gives one; remove 'every'",
            seeds->name);
    *series = journey->sampler.input->layout->series;
    if (series->has_calendar && series->count > 0)
        series->epoch += series->times[0];
    series->count = tr_integrator_count_moments(journey, every);
    if (series->count > MOST_FRAMES)
        return TR_REJECT(stage->error, "every",
                         "%lld frames are more than the limit of %d; raise 'every'",
                         (long long)series->count, MOST_FRAMES);
    stage->needs.is_sequential = true;
    double *times;
    TR_TRY(TR_ALLOCATE(&stage->arena, times, series->count, stage->error));
    for (int64_t frame = 0; frame < series->count; frame++) {
        times[frame] = journey->start + journey->rules.direction * time_of_frame(journey, frame);
        if (frame > 0 && times[frame] == times[frame - 1])
            return TR_REJECT(stage->error, "every",
                             "frames this close cannot be told apart at time %g; raise 'every'",
                             times[frame]);
    }
    series->times = times;
    return TR_OK;
}

int64_t tr_integrator_seed_frame(const tr_integrator *journey, const tr_input *seeds) {
    return seeds->layout->series.count > 1 ? journey->stage->frame : 0;
}

void tr_integrator_restart(tr_integrator *journey) {
    tr_arena_clear(journey->arena);
    tr_sampler_release(&journey->sampler);
    journey->elapsed = 0;
}

static tr_status count_seeds(tr_stage *stage, const tr_batch *batch) {
    tr_integrator *journey = stage->state;
    journey->seed_count += batch->rows;
    return TR_OK;
}

tr_status tr_integrator_scan_seeds(tr_integrator *journey, const tr_input *seeds,
                                   tr_visitor *visit) {
    return tr_stage_scan(journey->stage, seeds, tr_integrator_seed_frame(journey, seeds), visit);
}

tr_status tr_integrator_make_swarm(tr_integrator *journey, const tr_input *seeds,
                                   int64_t row_bytes) {
    journey->seed_count = seeds->layout->rows_are_exact ? seeds->layout->most_rows : 0;
    if (!seeds->layout->rows_are_exact)
        TR_TRY(tr_integrator_scan_seeds(journey, seeds, count_seeds));
    int64_t end;
    tr_stage_portion(journey->stage, journey->seed_count, &journey->first_seed, &end);
    return tr_particle_set_create(journey->stage, journey->arena, journey->form,
                                  end - journey->first_seed, row_bytes, &journey->swarm);
}

tr_status tr_integrator_place(tr_integrator *journey, const tr_batch *batch, tr_placement *placed) {
    const int64_t first = TR_MAX(batch->first_row, journey->first_seed);
    const int64_t end =
        TR_MIN(batch->first_row + batch->rows, journey->first_seed + journey->swarm.rows);
    *placed = (tr_placement){0};
    if (end <= first)
        return TR_OK;
    *placed = (tr_placement){first - batch->first_row, first - journey->first_seed, end - first};
    return tr_particle_set_place(&journey->swarm, placed->to_row, batch, placed->from_row,
                                 placed->rows);
}

double tr_integrator_target(const tr_integrator *journey) {
    return time_of_frame(journey, journey->stage->frame);
}

static double field_time(const tr_integrator *journey, double elapsed) {
    return journey->start + (journey->sampler.is_frozen ? 0 : journey->rules.direction * elapsed);
}

static tr_status seek(tr_integrator *journey, bool *fetched) {
    const double time = field_time(journey, journey->elapsed + journey->rules.slack);
    return tr_sampler_seek(&journey->sampler, time, fetched);
}

// A leg ends where it does whatever the number of particles, so that their steps are the same in a
// batch or a team.
tr_status tr_integrator_next_leg(tr_integrator *journey, double target, tr_leg *leg,
                                 bool *fetched) {
    const tr_sampler *sampler = &journey->sampler;
    TR_TRY(seek(journey, fetched));
    *leg = journey->rules;
    leg->from = journey->elapsed;
    leg->to = target;
    leg->blend = tr_sampler_blend(sampler, field_time(journey, leg->from));
    leg->blend_rate = tr_sampler_blend_rate(sampler) * leg->direction;

    const double longest = TR_MOST_STEPS * fmin(leg->dt, leg->cut);
    double ends[2] = {INFINITY, INFINITY};
    if (!journey->form.is_adaptive)
        ends[0] = (floor((leg->from + leg->slack) / longest) + 1) * longest;
    if (leg->blend_rate != 0)
        ends[1] = leg->direction *
                  (tr_sampler_time(sampler, sampler->frames[leg->direction > 0]) - journey->start);
    for (int i = 0; i < TR_COUNT(ends); i++)
        if (ends[i] > leg->from + leg->slack && !tr_leg_is_over(leg, ends[i]))
            leg->to = ends[i];
    return TR_OK;
}

tr_status tr_integrator_advance(tr_integrator *journey, bool *again) {
    const double target = tr_integrator_target(journey);
    do {
        tr_leg leg;
        TR_TRY(tr_integrator_next_leg(journey, target, &leg, again));
        if (*again)
            return TR_OK;
        TR_TRY(tr_particle_set_move(&journey->swarm, &journey->sampler, leg));
        journey->elapsed = leg.to;
        // The device is still at work, so this is the time to read the next slice.
        if (!tr_integrator_is_over(journey))
            TR_TRY(seek(journey, again));
        TR_TRY(tr_stage_poll(journey->stage));
    } while (journey->elapsed < target && !*again);
    *again = journey->elapsed < target;
    return TR_OK;
}

tr_status tr_integrator_close(tr_integrator *journey, int64_t first, int64_t end, bool warns) {
    tr_stage *stage = journey->stage;
    int64_t counts[3];
    if (!tr_integrator_is_over(journey))
        return TR_OK;
    TR_TRY(tr_particle_set_count(&journey->swarm, first, end, counts));
    tr_integrator_restart(journey);
    TR_TRY(tr_stage_total(stage, counts, TR_COUNT(counts)));
    tr_stage_report(stage, "left_domain", (double)counts[TR_LEFT_DOMAIN]);
    tr_stage_report(stage, "met_missing", (double)counts[TR_MET_MISSING]);
    if (warns && counts[TR_MOVING] == 0 && counts[TR_LEFT_DOMAIN] + counts[TR_MET_MISSING] > 0)
        tr_say(stage->warnings,
               "every particle has stopped: %lld left the domain and %lld met missing data",
               (long long)counts[TR_LEFT_DOMAIN], (long long)counts[TR_MET_MISSING]);
    return TR_OK;
}
