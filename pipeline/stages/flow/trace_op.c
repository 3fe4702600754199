#include "kernels/flow/lines_cpu.h"
#include "pipeline/stages/flow/integrator.h"

extern const tr_source tr_lines_source;

enum { TIME = 1, SPEED, SEED, STATUS }; // the columns after the position

static tr_status plan(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    tr_integrator *journey = stage->state;
    const tr_input *seeds = &stage->inputs[1];
    TR_TRY(tr_integrator_plan(stage));
    TR_TRY(tr_integrator_plan_seeds(journey, seeds));
    TR_TRY(tr_integrator_plan_cuts(journey, (double)settings->every * journey->rules.dt, "every"));
    journey->form.vertices = (int32_t)tr_integrator_count_moments(journey, settings->every);

    tr_layout *output = &stage->output;
    *output = tr_layout_of_points(TR_FLOAT64, journey->form.width);
    output->kind = TR_MESH;
    output->has_elements[TR_LINES] = true;
    output->columns[TIME] = (tr_column){"time", TR_FLOAT64, .width = 1};
    output->columns[SPEED] = (tr_column){"speed", TR_FLOAT64, .width = 1};
    output->columns[SEED] = (tr_column){"seed", TR_INT64, .width = 1};
    output->columns[STATUS] = (tr_column){"status", TR_UINT8, .width = 1};
    output->column_count = STATUS + 1;
    if (seeds->layout->most_rows != TR_UNKNOWN_ROWS)
        output->most_rows = tr_size_times(seeds->layout->most_rows, journey->form.vertices);
    stage->needs.opencl.fixed_bytes =
        tr_particle_set_row_bytes(journey->form); // the smallest batch
    stage->needs.splits = true;
    return tr_integrator_plan_frames(journey, 0, seeds);
}

static tr_status take_batch(tr_stage *stage, const tr_batch *batch) {
    return tr_integrator_place(stage->state, batch, &(tr_placement){0});
}

static tr_status begin(tr_stage *stage) {
    tr_integrator *journey = stage->state;
    const int64_t vertex_bytes = tr_layout_row_bytes(&stage->output) + 2 * (int64_t)sizeof(int64_t);
    tr_integrator_restart(journey);
    TR_TRY(tr_integrator_make_swarm(journey, &stage->inputs[1],
                                    tr_particle_set_row_bytes(journey->form) +
                                        vertex_bytes * journey->form.vertices));
    return tr_integrator_scan_seeds(journey, &stage->inputs[1], take_batch);
}

// The first row of each particle's line, and then the number of rows.
static tr_status find_starts(tr_integrator *journey, tr_buffer **buffer, int64_t *total) {
    tr_context *context = &journey->stage->context;
    const tr_particle_set *swarm = &journey->swarm;
    const int32_t *lengths;
    int64_t *starts;
    TR_TRY(tr_buffer_create(context, journey->arena, (swarm->rows + 1) * (int64_t)sizeof *starts,
                            buffer));
    tr_buffer_exempt(*buffer);
    TR_TRY(tr_buffer_map(context, *buffer, TR_WRITE, &starts));
    TR_TRY(tr_buffer_map(context, swarm->arrays[TR_SWARM_LENGTHS], TR_READ, &lengths));
    starts[0] = 0;
    for (int64_t i = 0; i < swarm->rows; i++)
        starts[i + 1] = starts[i] + lengths[i];
    *total = starts[swarm->rows];
    return TR_OK;
}

static tr_status assemble(tr_integrator *journey, tr_buffer *starts, bool are_whole,
                          tr_batch *mesh) {
    tr_particle_set *swarm = &journey->swarm;
    tr_context *home = tr_particle_set_home(swarm);
    const tr_line_rules rules = {
        journey->start,      journey->rules.direction, journey->rules.cut, journey->rules.duration,
        journey->first_seed, swarm->form.vertices,     swarm->form.width};
    tr_buffer *to[] = {are_whole ? NULL : mesh->columns[TR_POSITION],
                       mesh->columns[TIME],
                       are_whole ? NULL : mesh->columns[SPEED],
                       mesh->columns[SEED],
                       mesh->columns[STATUS],
                       mesh->elements[TR_LINES]};
    if (tr_on_opencl(home)) {
        tr_program *program;
        TR_TRY(tr_program_get(home, &tr_lines_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(home, program, "assemble", swarm->rows * rules.vertices, TR_VALUE(rules),
                         TR_VALUE(swarm->rows), TR_IN(starts),
                         TR_IN(swarm->arrays[TR_SWARM_TRACKS]),
                         TR_IN(swarm->arrays[TR_SWARM_SPEEDS]),
                         TR_IN(swarm->arrays[TR_SWARM_STATUS]), TR_OUT(to[0]), TR_OUT(to[1]),
                         TR_OUT(to[2]), TR_OUT(to[3]), TR_OUT(to[4]), TR_OUT(to[5]));
    }
    void *at[TR_COUNT(to)] = {NULL};
    tr_particles particles;
    const int64_t *rows;
    for (int i = 0; i < TR_COUNT(to); i++)
        if (to[i])
            TR_TRY(tr_buffer_map(home, to[i], TR_WRITE, &at[i]));
    TR_TRY(tr_particle_set_map(swarm, TR_READ, &particles));
    TR_TRY(tr_buffer_map(home, starts, TR_READ, &rows));
    TR_SIMD_PICK(tr_lines_kernels, home->simd)
        ->assemble(rules, &particles, swarm->rows, rows,
                   (tr_line_mesh){at[0], at[1], at[2], at[3], at[4], at[5]}, home->threads);
    return TR_OK;
}

static tr_status advance(tr_stage *stage, bool *again) {
    tr_integrator *journey = stage->state;
    tr_context *context = &stage->context;
    const tr_particle_set *swarm = &journey->swarm;
    TR_TRY(tr_integrator_advance(journey, again));
    if (*again)
        return TR_OK;
    tr_buffer *starts;
    tr_batch *mesh;
    int64_t rows;
    TR_TRY(find_starts(journey, &starts, &rows));
    TR_TRY(tr_stage_emit(stage, rows, &mesh));
    TR_TRY(tr_batch_add_elements(context, mesh, TR_LINES, rows - swarm->rows));
    const bool are_whole = rows == swarm->rows * swarm->form.vertices;
    if (are_whole) {
        TR_TRY(tr_batch_set_column(context, mesh, TR_POSITION, swarm->arrays[TR_SWARM_TRACKS]));
        TR_TRY(tr_batch_set_column(context, mesh, SPEED, swarm->arrays[TR_SWARM_SPEEDS]));
    }
    TR_TRY(assemble(journey, starts, are_whole, mesh));

    int64_t segments = rows - swarm->rows; // lines that leave the domain later are no surprise
    TR_TRY(tr_stage_total(stage, &segments, 1));
    return tr_integrator_close(journey, 0, swarm->rows, segments == 0);
}

static const tr_port ports[] = {
    TR_JOURNEY_PORT,
    {"seeds", TR_POINTS | TR_MESH, .help = "Where the lines start."},
    {0},
};

static const tr_parameter parameters[] = {
    TR_JOURNEY_PARAMETERS,
    {TR_JOURNEY_KEY(every), TR_TAKES_INTEGER,
     "A line has a vertex at the start, after each `every` × `dt` and at the end.", .fallback = "1",
     .range = TR_AT_LEAST(1)},
    {TR_JOURNEY_KEY(frozen), TR_TAKES_FLAG,
     .help = "Holds the field as it is at `start`, which gives streamlines."},
    {0},
};

const tr_op tr_trace_op = {
    .name = "trace",
    .summary = "Draws the path line, or the streamline, of each seed.",
    .output = "lines with `position`, `time`, `speed`, `seed` and `status`, a seed at a time.",
    .details = "The line of a particle that stops ends at the last vertex that it reached, which "
               "carries its `status`. See [flow.md](flow.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_integrator_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(tr_integrator), .plan = plan,
                  .begin = begin, .advance = advance},
};
