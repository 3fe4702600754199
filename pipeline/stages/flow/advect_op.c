#include "kernels/flow/outcome_math.h"
#include "pipeline/stages/flow/integrator.h"

extern const tr_source tr_particle_set_source;

// A column of the output that the input may have too, from an earlier `advect`.
typedef struct {
    int index;
    bool is_inherited;
} outcome_column;

typedef struct {
    tr_integrator integrator;
    outcome_column status, stop_time;
    tr_batch *carried; // the input's columns, and its elements
} advect_state;

static const char *const changed_columns[] = {"position", "status", "stop_time", NULL};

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

static tr_status plan(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    advect_state *state = stage->state;
    const tr_input *points = &stage->inputs[1];
    tr_layout *output = &stage->output;
    TR_TRY(tr_integrator_plan(stage));
    TR_TRY(tr_integrator_plan_seeds(&state->integrator, points));

    *output = *points->layout;
    output->columns[TR_POSITION].type = TR_FLOAT64;
    output->elements_are_fixed |= settings->every > 0;
    TR_TRY(add_outcome(stage, "status", TR_UINT8, &state->status));
    TR_TRY(add_outcome(stage, "stop_time", TR_FLOAT64, &state->stop_time));
    stage->needs.splits = output->kind == TR_POINTS;
    return tr_integrator_plan_frames(&state->integrator, settings->every, points);
}

static tr_status take_batch(tr_stage *stage, const tr_batch *batch) {
    advect_state *state = stage->state;
    tr_particle_set *set = &state->integrator.set;
    tr_placement placed;
    TR_TRY(tr_integrator_place(&state->integrator, batch, &placed));
    for (int i = TR_POSITION + 1; i < batch->layout->column_count; i++) {
        const int64_t bytes = tr_column_bytes(&stage->output.columns[i]);
        if ((i == state->status.index && !state->status.is_inherited) ||
            (i == state->stop_time.index && !state->stop_time.is_inherited))
            continue;
        TR_TRY(tr_buffer_copy(tr_particle_set_home(set), state->carried->columns[i],
                              placed.to_row * bytes, batch->columns[i], placed.from_row * bytes,
                              placed.rows * bytes));
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        TR_TRY(tr_batch_set_elements(&stage->context, state->carried, kind,
                                     batch->element_counts[kind], batch->elements[kind]));
    return TR_OK;
}

static tr_buffer *inherited(const advect_state *state, outcome_column column) {
    return column.is_inherited ? state->carried->columns[column.index] : NULL;
}

static tr_status inherit_status(advect_state *state) {
    tr_particle_set *set = &state->integrator.set;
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

static tr_status begin(tr_stage *stage) {
    advect_state *state = stage->state;
    tr_integrator *integrator = &state->integrator;
    const tr_input *points = &stage->inputs[1];
    tr_integrator_restart(integrator);
    TR_TRY(tr_integrator_make_particles(integrator, points,
                                        tr_particle_set_row_bytes(integrator->form) +
                                            tr_layout_row_bytes(&stage->output)));
    TR_TRY(tr_batch_create(&stage->context, integrator->arena, &stage->output, integrator->set.rows,
                           true, &state->carried));
    TR_TRY(tr_integrator_scan_seeds(integrator, points, take_batch));
    return inherit_status(state);
}

// The last frame takes the particle set's own arrays.
static tr_status fill_column(tr_integrator *integrator, tr_batch *batch, int column,
                             tr_particle_set_array array) {
    tr_context *home = tr_particle_set_home(&integrator->set);
    tr_buffer *values = integrator->set.arrays[array];
    return tr_integrator_is_over(integrator) ? tr_batch_set_column(home, batch, column, values)
                                             : tr_buffer_copy(home, batch->columns[column], 0,
                                                              values, 0, tr_buffer_bytes(values));
}

static tr_status give_outcomes(advect_state *state, tr_batch *batch) {
    tr_integrator *integrator = &state->integrator;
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

static tr_status advance(tr_stage *stage, bool *again) {
    advect_state *state = stage->state;
    tr_integrator *integrator = &state->integrator;
    TR_TRY(tr_integrator_advance(integrator, again));
    if (*again)
        return TR_OK;
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, integrator->set.rows, &batch));
    TR_TRY(tr_batch_carry(&stage->context, batch, state->carried, changed_columns));
    TR_TRY(fill_column(integrator, batch, TR_POSITION, TR_PARTICLE_POSITIONS));
    TR_TRY(give_outcomes(state, batch));
    return tr_integrator_close(integrator, 0, integrator->set.rows, true);
}

static const tr_port ports[] = {
    TR_INTEGRATOR_PORT,
    {"points", TR_POINTS | TR_MESH, .help = "What to move; a mesh makes a time surface."},
    {0},
};

static const tr_parameter parameters[] = {
    TR_INTEGRATOR_PARAMETERS, TR_INTEGRATOR_FRAMES, TR_INTEGRATOR_RANDOM_WALK, {0}};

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
                  .begin = begin, .advance = advance},
};
