#include "kernels/flow/lines_cpu.h"
#include "pipeline/stages/flow/integrator.h"

extern const tr_source tr_lines_source;

enum { TIME = 1, SPEED, SEED, STATUS }; // the columns after the position

static tr_status plan(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    tr_integrator *integrator = stage->state;
    const tr_input *seeds = &stage->inputs[1];
    TR_TRY(tr_integrator_plan(stage));
    TR_TRY(tr_integrator_plan_seeds(integrator, seeds));
    TR_TRY(tr_integrator_plan_cuts(integrator, (double)settings->every * integrator->rules.dt,
                                   "every"));
    integrator->form.vertices = (int32_t)tr_integrator_count_outputs(integrator, settings->every);

    tr_layout *output = &stage->output;
    *output = tr_layout_of_points(TR_FLOAT64, integrator->form.width);
    output->kind = TR_MESH;
    output->has_elements[TR_LINES] = true;
    output->columns[TIME] = (tr_column){"time", TR_FLOAT64, .width = 1};
    output->columns[SPEED] = (tr_column){"speed", TR_FLOAT64, .width = 1};
    output->columns[SEED] = (tr_column){"seed", TR_INT64, .width = 1};
    output->columns[STATUS] = (tr_column){"status", TR_UINT8, .width = 1};
    output->column_count = STATUS + 1;
    if (seeds->layout->most_rows != TR_UNKNOWN_ROWS)
        output->most_rows = tr_size_times(seeds->layout->most_rows, integrator->form.vertices);
    stage->needs.opencl.fixed_bytes +=
        tr_particle_set_row_bytes(integrator->form); // the smallest batch
    stage->needs.splits = true;
    return tr_integrator_plan_frames(integrator, 0, seeds);
}

static tr_status take_batch(tr_stage *stage, const tr_batch *batch) {
    return tr_integrator_place(stage->state, batch, &(tr_placement){0});
}

static tr_status begin(tr_stage *stage) {
    tr_integrator *integrator = stage->state;
    const int64_t vertex_bytes = tr_layout_row_bytes(&stage->output) + 2 * (int64_t)sizeof(int64_t);
    tr_integrator_restart(integrator);
    TR_TRY(tr_integrator_make_particles(integrator, &stage->inputs[1],
                                        tr_particle_set_row_bytes(integrator->form) +
                                            vertex_bytes * integrator->form.vertices));
    return tr_integrator_scan_seeds(integrator, &stage->inputs[1], take_batch);
}

// The first row of each particle's line, and then the number of rows.
static tr_status find_starts(tr_integrator *integrator, tr_buffer **buffer, int64_t *total) {
    tr_context *context = &integrator->stage->context;
    const tr_particle_set *set = &integrator->set;
    const int32_t *lengths;
    int64_t *starts;
    TR_TRY(tr_buffer_create(context, integrator->arena, (set->rows + 1) * (int64_t)sizeof *starts,
                            buffer));
    tr_buffer_exempt(*buffer);
    TR_TRY(tr_buffer_map(context, *buffer, TR_WRITE, &starts));
    TR_TRY(tr_buffer_map(context, set->arrays[TR_PARTICLE_LENGTHS], TR_READ, &lengths));
    starts[0] = 0;
    for (int64_t i = 0; i < set->rows; i++)
        starts[i + 1] = starts[i] + lengths[i];
    *total = starts[set->rows];
    return TR_OK;
}

static tr_status assemble(tr_integrator *integrator, tr_buffer *starts, bool are_whole,
                          tr_batch *mesh) {
    tr_particle_set *set = &integrator->set;
    tr_context *home = tr_particle_set_home(set);
    const tr_line_rules rules = {integrator->start,      integrator->rules.direction,
                                 integrator->rules.cut,  integrator->rules.duration,
                                 integrator->first_seed, set->form.vertices,
                                 set->form.width};
    tr_buffer *to[] = {are_whole ? NULL : mesh->columns[TR_POSITION],
                       mesh->columns[TIME],
                       are_whole ? NULL : mesh->columns[SPEED],
                       mesh->columns[SEED],
                       mesh->columns[STATUS],
                       mesh->elements[TR_LINES]};
    if (tr_on_opencl(home)) {
        tr_program *program;
        TR_TRY(tr_program_get(home, &tr_lines_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(home, program, "assemble", set->rows * rules.vertices, TR_VALUE(rules),
                         TR_VALUE(set->rows), TR_IN(starts), TR_IN(set->arrays[TR_PARTICLE_TRACKS]),
                         TR_IN(set->arrays[TR_PARTICLE_SPEEDS]),
                         TR_IN(set->arrays[TR_PARTICLE_STATUS]),
                         TR_IN(set->arrays[TR_PARTICLE_CLOCKS]), TR_OUT(to[0]), TR_OUT(to[1]),
                         TR_OUT(to[2]), TR_OUT(to[3]), TR_OUT(to[4]), TR_OUT(to[5]));
    }
    void *at[TR_COUNT(to)] = {NULL};
    tr_particles particles;
    const int64_t *rows;
    for (int i = 0; i < TR_COUNT(to); i++)
        if (to[i])
            TR_TRY(tr_buffer_map(home, to[i], TR_WRITE, &at[i]));
    TR_TRY(tr_particle_set_map(set, TR_READ, &particles));
    TR_TRY(tr_buffer_map(home, starts, TR_READ, &rows));
    TR_SIMD_PICK(tr_lines_kernels, home->simd)
        ->assemble(rules, &particles, set->rows, rows,
                   (tr_line_mesh){at[0], at[1], at[2], at[3], at[4], at[5]}, home->threads);
    return TR_OK;
}

static tr_status advance(tr_stage *stage, bool *again) {
    tr_integrator *integrator = stage->state;
    tr_context *context = &stage->context;
    const tr_particle_set *set = &integrator->set;
    TR_TRY(tr_integrator_advance(integrator, again));
    if (*again)
        return TR_OK;
    tr_buffer *starts;
    tr_batch *mesh;
    int64_t rows;
    TR_TRY(find_starts(integrator, &starts, &rows));
    TR_TRY(tr_stage_emit(stage, rows, &mesh));
    TR_TRY(tr_batch_add_elements(context, mesh, TR_LINES, rows - set->rows));
    const bool are_whole = rows == set->rows * set->form.vertices;
    if (are_whole) {
        TR_TRY(tr_batch_set_column(context, mesh, TR_POSITION, set->arrays[TR_PARTICLE_TRACKS]));
        TR_TRY(tr_batch_set_column(context, mesh, SPEED, set->arrays[TR_PARTICLE_SPEEDS]));
    }
    TR_TRY(assemble(integrator, starts, are_whole, mesh));

    int64_t segments = rows - set->rows; // lines that leave the domain later are no surprise
    TR_TRY(tr_stage_allreduce_sum(stage, &segments, 1));
    return tr_integrator_close(integrator, 0, set->rows, segments == 0);
}

static const tr_port ports[] = {
    TR_INTEGRATOR_PORT,
    {"seeds", TR_POINTS | TR_MESH, .help = "Where the lines start."},
    {0},
};

static const tr_parameter parameters[] = {
    TR_INTEGRATOR_PARAMETERS,
    TR_INTEGRATOR_RANDOM_WALK,
    {TR_INTEGRATOR_KEY(every), TR_TAKES_INTEGER,
     "A line has a vertex at the start, after each `every` × `dt` and at the end.", .fallback = "1",
     .range = TR_AT_LEAST(1)},
    {TR_INTEGRATOR_KEY(frozen), TR_TAKES_FLAG,
     .help = "Holds the field as it is at `start`, which gives streamlines."},
    {0},
};

const tr_op tr_trace_op = {
    .name = "trace",
    .summary = "Draws the path line, or the streamline, of each seed.",
    .output = "lines with `position`, `time`, `speed`, `seed` and `status`, a seed at a time.",
    .details = "The line of a particle that stops ends where and when it does, in a vertex that "
               "carries its `status`. See [flow.md](flow.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_integrator_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(tr_integrator), .plan = plan,
                  .begin = begin, .advance = advance},
};
