#include "pipeline/stages/flow/integrator.h"

typedef struct {
    tr_integrator integrator;
    int status_column;
    bool inherits_status;
    tr_batch *carried; // the other columns, and the elements
} advect_state;

static const char *const changed_columns[] = {"position", "status", NULL};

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
    const int old = tr_layout_find(output, "status");
    state->inherits_status =
        old >= 0 && output->columns[old].type == TR_UINT8 && output->columns[old].width == 1;
    TR_TRY(tr_layout_put(output, (tr_column){"status", TR_UINT8, .width = 1}, stage->error));
    state->status_column = tr_layout_find(output, "status");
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
        const bool is_status = i == state->status_column;
        if (is_status && !state->inherits_status)
            continue;
        TR_TRY(
            tr_buffer_copy(tr_particle_set_home(set),
                           is_status ? set->arrays[TR_PARTICLE_STATUS] : state->carried->columns[i],
                           placed.to_row * bytes, batch->columns[i], placed.from_row * bytes,
                           placed.rows * bytes));
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        TR_TRY(tr_batch_set_elements(&stage->context, state->carried, kind,
                                     batch->element_counts[kind], batch->elements[kind]));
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
    return tr_integrator_scan_seeds(integrator, points, take_batch);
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
    TR_TRY(fill_column(integrator, batch, state->status_column, TR_PARTICLE_STATUS));
    return tr_integrator_close(integrator, 0, integrator->set.rows, true);
}

static const tr_port ports[] = {
    TR_INTEGRATOR_PORT,
    {"points", TR_POINTS | TR_MESH, .help = "What to move; a mesh makes a time surface."},
    {0},
};

static const tr_parameter parameters[] = {TR_INTEGRATOR_PARAMETERS, TR_INTEGRATOR_FRAMES, {0}};

const tr_op tr_advect_op = {
    .name = "advect",
    .summary = "Carries points, or the vertices of a mesh, along a flow.",
    .output = "the input, with float64 `position` and with `status`: 0 moving, 1 left the domain, "
              "2 met missing data.",
    .details = "Rows that come with a `status` other than 0 stay where they are. See "
               "[flow.md](flow.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_integrator_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(advect_state), .plan = plan,
                  .begin = begin, .advance = advance},
};
