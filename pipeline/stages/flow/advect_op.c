#include "kernels/flow/outcome_math.h"
#include "pipeline/stages/flow/particle_blocks.h"

extern const tr_source tr_particle_set_source;

// A column of the output that the input may have too, from an earlier `advect`.
typedef struct {
    int index;
    bool is_inherited;
} outcome_column;

typedef struct {
    tr_particle_blocks blocks;
    outcome_column status, stop_time;
    const char *changed[TR_MOST_COLUMNS + 6]; // the columns that are not carried
} advect_state;

static tr_buffer *inherited(const advect_state *state, outcome_column column) {
    return column.is_inherited ? state->blocks.carried->columns[column.index] : NULL;
}

static tr_status inherit_status(tr_stage *stage) {
    advect_state *state = stage->state;
    tr_particle_set *set = &state->blocks.integrator.set;
    tr_context *home = tr_particle_set_home(set);
    tr_buffer *old = inherited(state, state->status);
    if (!old)
        return TR_OK;
    if (tr_on_opencl(home)) {
        tr_program *program;
        TR_TRY(tr_program_get(home, &tr_particle_set_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(home, program, "inherit_status", set->rows, TR_VALUE(set->rows),
                         TR_INOUT(set->arrays[TR_PARTICLE_STATUS]),
                         TR_INOUT(set->arrays[TR_PARTICLE_CLOCKS]), TR_IN(old));
    }
    tr_particles particles;
    const uint8_t *status;
    TR_TRY(tr_particle_set_map(set, TR_READ_WRITE, &particles));
    TR_TRY(tr_buffer_map(home, old, TR_READ, &status));
    for (int64_t row = 0; row < set->rows; row++)
        tr_inherit_status(particles.status, particles.clocks, status, row);
    return TR_OK;
}

static tr_status give_outcomes(advect_state *state, tr_batch *batch) {
    tr_integrator *integrator = &state->blocks.integrator;
    tr_particle_set *set = &integrator->set;
    tr_context *home = tr_particle_set_home(set);
    const tr_outcome_rules rules = {integrator->start, integrator->rules.direction,
                                    integrator->elapsed + integrator->rules.slack};
    enum { FIRST_WRITTEN = 4 };
    tr_buffer *buffers[] = {
        set->arrays[TR_PARTICLE_STATUS],     set->arrays[TR_PARTICLE_CLOCKS],
        inherited(state, state->status),     inherited(state, state->stop_time),
        batch->columns[state->status.index], batch->columns[state->stop_time.index]};
    if (tr_on_opencl(home)) {
        tr_program *program;
        TR_TRY(tr_program_get(home, &tr_particle_set_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(home, program, "give_outcomes", set->rows, TR_VALUE(set->rows),
                         TR_VALUE(rules), TR_IN(buffers[0]), TR_IN(buffers[1]), TR_IN(buffers[2]),
                         TR_IN(buffers[3]), TR_OUT(buffers[4]), TR_OUT(buffers[5]));
    }
    void *at[TR_COUNT(buffers)] = {NULL};
    for (int i = 0; i < TR_COUNT(buffers); i++)
        if (buffers[i])
            TR_TRY(tr_buffer_map(home, buffers[i], i < FIRST_WRITTEN ? TR_READ : TR_WRITE, &at[i]));
#pragma omp parallel for num_threads(home->threads) if (set->rows > 100000)
    for (int64_t row = 0; row < set->rows; row++)
        tr_give_outcome(rules, at[0], at[1], at[2], at[3], at[4], at[5], row);
    return TR_OK;
}

static tr_status map_named(tr_stage *stage, tr_batch *batch, const char *name, void *values) {
    return tr_buffer_map(&stage->context, batch->columns[tr_layout_find(&stage->output, name)],
                         TR_WRITE, values);
}

static tr_status give_ages(tr_stage *stage, tr_batch *batch) {
    tr_particle_blocks *blocks = stage->state;
    tr_integrator *integrator = &blocks->integrator;
    const double *release_times;
    int64_t *seeds;
    double *ages;
    TR_TRY(tr_buffer_map(&stage->context, integrator->set.arrays[TR_PARTICLE_RELEASE_TIMES],
                         TR_READ, &release_times));
    TR_TRY(map_named(stage, batch, "seed", &seeds));
    TR_TRY(map_named(stage, batch, "age", &ages));
    for (int64_t row = 0; row < batch->rows; row++) {
        const double age = integrator->elapsed - release_times[row];
        seeds[row] = (integrator->first_particle + row) % blocks->seed_count;
        ages[row] = age >= -integrator->rules.slack ? fmax(age, 0) : NAN;
    }
    return TR_OK;
}

static tr_status give_samples(tr_stage *stage, tr_batch *batch) {
    tr_integrator *integrator = stage->state;
    const tr_sampler *sampler = &integrator->sampler;
    double *columns[TR_MOST_COLUMNS];
    for (int i = 1; i < sampler->column_count; i++)
        TR_TRY(map_named(stage, batch, tr_sampler_column(sampler, i)->name, &columns[i - 1]));
    return tr_integrator_sample(integrator, NULL, columns);
}

static tr_status emit(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    advect_state *state = stage->state;
    tr_integrator *integrator = &state->blocks.integrator;
    tr_context *home = tr_particle_set_home(&integrator->set);
    tr_buffer *positions = integrator->set.arrays[TR_PARTICLE_POSITIONS];
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, integrator->set.rows, &batch));
    TR_TRY(tr_batch_carry(&stage->context, batch, state->blocks.carried, state->changed));
    TR_TRY(give_outcomes(state, batch));
    if (!isnan(settings->release))
        TR_TRY(give_ages(stage, batch));
    if (settings->sample.count > 0)
        TR_TRY(give_samples(stage, batch));
    // The last frame takes the particles' own array.
    return tr_integrator_is_over(integrator)
               ? tr_batch_set_column(home, batch, TR_POSITION, positions)
               : tr_buffer_copy(home, batch->columns[TR_POSITION], 0, positions, 0,
                                tr_buffer_bytes(positions));
}

static tr_status add_outcome(tr_stage *stage, const char *name, tr_type type,
                             outcome_column *column) {
    tr_layout *output = &stage->output;
    const int old = tr_layout_find(output, name);
    column->is_inherited =
        old >= 0 && output->columns[old].type == type && output->columns[old].width == 1;
    TR_TRY(tr_layout_put(output, (tr_column){name, type, .width = 1}, stage->error));
    column->index = tr_layout_find(output, name);
    return TR_OK;
}

static tr_status plan_columns(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    advect_state *state = stage->state;
    tr_layout *output = &stage->output;
    const char **changed = state->changed;
    output->columns[TR_POSITION].type = TR_FLOAT64;
    TR_TRY(add_outcome(stage, "status", TR_UINT8, &state->status));
    TR_TRY(add_outcome(stage, "stop_time", TR_FLOAT64, &state->stop_time));
    *changed++ = "position";
    *changed++ = "status";
    *changed++ = "stop_time";
    if (!isnan(settings->release)) {
        TR_TRY(tr_layout_put(output, (tr_column){ *changed++ = "seed", TR_INT64, .width = 1},
                             stage->error));
        TR_TRY(tr_layout_put(output, (tr_column){ *changed++ = "age", TR_FLOAT64, .width = 1},
                             stage->error));
    }
    TR_TRY(tr_particle_blocks_plan_samples(stage,
                                           isnan(settings->release) ? 0 : output->column_count));
    for (int i = 0; i < settings->sample.count; i++)
        *changed++ = settings->sample.values[i];
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    tr_particle_blocks *blocks = stage->state;
    const tr_input *points = &stage->inputs[1];
    tr_layout *output = &stage->output;
    TR_TRY(tr_integrator_plan(stage));
    TR_TRY(tr_particle_blocks_plan(stage));
    *output = *points->layout;
    if (output->kind == TR_MESH && !isnan(settings->release))
        return TR_REJECT(stage->error, "release",
                         "a mesh is released only once; remove 'release', or use 'streak_surface'");
    if (output->most_rows != TR_UNKNOWN_ROWS)
        output->most_rows = tr_size_times(output->most_rows, blocks->releases);
    output->elements_are_fixed |= settings->every > 0;
    TR_TRY(plan_columns(stage));
    blocks->carries_columns = true;
    blocks->result_row_bytes = tr_layout_row_bytes(output);
    blocks->start = inherit_status;
    blocks->emit = emit;
    stage->needs.splits = stage->needs.spills = output->kind == TR_POINTS;
    if (!stage->needs.spills && output->rows_are_exact)
        stage->needs.resident_bytes =
            tr_size_times(output->most_rows, tr_particle_set_row_bytes(blocks->integrator.form));
    return tr_integrator_plan_frames(&blocks->integrator, settings->every, points);
}

static const tr_port ports[] = {
    TR_INTEGRATOR_PORT,
    {"points", TR_POINTS | TR_MESH, .help = "What to move; a mesh makes a time surface."},
    {0},
};

static const tr_parameter parameters[] = {
    TR_INTEGRATOR_PARAMETERS,
    TR_INTEGRATOR_FRAMES,
    TR_RELEASE_PARAMETERS,
    TR_INTEGRATOR_RANDOM_WALK,
    {0},
};

const tr_op tr_advect_op = {
    .name = "advect",
    .summary = "Carries points, or the vertices of a mesh, along a flow.",
    .output = "the input, with float64 `position`; `status`: 0 moving, 1 left the domain, 2 met "
              "missing data, 3 not yet released; and `stop_time`, which is NaN until it stops.",
    .details = "Rows that come with a `status` other than 0 or 3 stay where they are. See "
               "[flow.md](flow.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_integrator_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(advect_state), .plan = plan,
                  .begin = tr_particle_blocks_begin, .advance = tr_particle_blocks_advance,
                  .checkpoint = tr_particle_blocks_checkpoint},
};
