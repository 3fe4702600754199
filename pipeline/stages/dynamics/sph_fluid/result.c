// The output has the fluid's rows, and then those of each body.
#include "pipeline/stages/dynamics/sph_fluid/fluid.h"
#include "pipeline/stages/dynamics/steps.h"

// The columns that change come first, and those of the input that are only carried come last.
enum { VELOCITY = TR_POSITION + 1, DENSITY, PRESSURE, MASS, SUPPORT, BODY, FIRST_CARRIED };

static const char *const changing[] = {"position", "velocity", "density", "pressure", NULL};

tr_status tr_fluid_plan_columns(tr_stage *stage) {
    const tr_layout *points = stage->inputs[0].layout;
    const int dimensions = tr_layout_dimensions(points);
    const tr_column own[] = {
        {"velocity", TR_FLOAT32, .width = dimensions}, {"density", TR_FLOAT32, .width = 1},
        {"pressure", TR_FLOAT32, .width = 1},          {"mass", TR_FLOAT64, .width = 1},
        {"smoothing_length", TR_FLOAT64, .width = 1},  {"body", TR_INT32, .width = 1},
    };
    tr_layout *output = &stage->output;
    *output = tr_layout_of_points(TR_FLOAT64, dimensions);
    output->sph_kernel = (const char *const[]){TR_SPH_KERNEL_NAMES}[TR_FLUID_KERNEL];
    for (int i = VELOCITY; i < FIRST_CARRIED; i++)
        TR_TRY(tr_layout_put(output, own[i - VELOCITY], stage->error));
    for (int i = 0; i < points->column_count; i++) {
        const int known = tr_layout_find(output, points->columns[i].name);
        if (known < 0)
            TR_TRY(tr_layout_put(output, points->columns[i], stage->error));
        else if (known == SUPPORT)
            tr_say(stage->remarks, "the column '%s' is replaced, and not read",
                   points->columns[i].name);
    }
    return TR_OK;
}

// A body that lacks the column gets zeros.
static void carry_column(const tr_seeds *seeds, const tr_column *column, char *to) {
    const tr_layout *layout = seeds->batch->layout;
    const int found = tr_layout_find(layout, column->name);
    const int64_t bytes = tr_column_bytes(column);
    if (found < 0 || layout->columns[found].type != column->type ||
        layout->columns[found].width != column->width) {
        memset(to, 0, (size_t)(seeds->count * bytes));
        return;
    }
    const char *from = seeds->table.columns[found];
    for (int64_t i = 0; i < seeds->count; i++)
        memcpy(to + i * bytes, from + seeds->rows[i] * bytes, (size_t)bytes);
}

tr_status tr_fluid_make_constants(tr_stage *stage, tr_fluid *fluid) {
    const tr_layout *output = &stage->output;
    void *columns[TR_MOST_COLUMNS] = {0};
    int64_t rows = 0, first = 0;
    for (int i = 0; i < fluid->seeds_count; i++)
        rows += fluid->seeds[i].count;
    TR_TRY(tr_batch_create(&stage->context, fluid->arena, output, rows, true, &fluid->constants));
    tr_buffer *const *buffers = fluid->constants->columns;
    double *starts, *masses, *supports;
    int32_t *bodies;
    TR_TRY(tr_buffer_map(&stage->context, buffers[TR_POSITION], TR_WRITE, &starts));
    TR_TRY(tr_buffer_map(&stage->context, buffers[MASS], TR_WRITE, &masses));
    TR_TRY(tr_buffer_map(&stage->context, buffers[SUPPORT], TR_WRITE, &supports));
    TR_TRY(tr_buffer_map(&stage->context, buffers[BODY], TR_WRITE, &bodies));
    for (int i = FIRST_CARRIED; i < output->column_count; i++)
        TR_TRY(tr_buffer_map(&stage->context, buffers[i], TR_WRITE, &columns[i]));
    const int width = fluid->seeds->dimensions;
    for (int64_t row = 0; row < rows; row++) {
        const tr_double3 start =
            row < fluid->seeds->count ? tr_fluid_start_of(fluid, row) : (tr_double3){0};
        memcpy(starts + row * width, start.at, (size_t)width * sizeof *starts);
    }
    for (int input = 0; input < fluid->seeds_count; input++) {
        const tr_seeds *seeds = &fluid->seeds[input];
        const double density =
            input == 0 ? fluid->world.fluid_density : fluid->bodies.all[input - 1].density;
        const double mass = density * tr_seeds_volume(seeds);
        for (int64_t row = first; row < first + seeds->count; row++) {
            masses[row] =
                input == 0 && fluid->keeps_masses ? tr_seeds_value(seeds, "mass", row) : mass;
            supports[row] = fmax(fluid->frame.support, TR_FLUID_SUPPORT * seeds->spacing);
            bodies[row] = seeds->label;
        }
        for (int i = FIRST_CARRIED; i < output->column_count; i++)
            carry_column(seeds, &output->columns[i],
                         (char *)columns[i] + first * tr_column_bytes(&output->columns[i]));
        first += seeds->count;
    }
    return TR_OK;
}

static tr_status store_fluid_rows(tr_context *context, const tr_fluid *fluid, tr_buffer **columns) {
    tr_buffer *starts = fluid->constants->columns[TR_POSITION];
    if (tr_on_opencl(context) && tr_has_float64(context))
        return TR_LAUNCH(context, fluid->program, "store_rows", fluid->model.count,
                         TR_VALUE(fluid->model), TR_VALUE(fluid->frame), TR_IN(fluid->particles),
                         TR_IN(fluid->states), TR_IN(starts), TR_OUT(columns[TR_POSITION]),
                         TR_OUT(columns[VELOCITY]), TR_OUT(columns[DENSITY]),
                         TR_OUT(columns[PRESSURE]));
    const tr_fluid_particle *particles;
    const tr_fluid_state *states;
    const double *from;
    tr_fluid_columns to;
    TR_TRY(tr_buffer_map(context, starts, TR_READ, &from));
    TR_TRY(tr_buffer_map(context, fluid->particles, TR_READ, &particles));
    TR_TRY(tr_buffer_map(context, fluid->states, TR_READ, &states));
    TR_TRY(tr_buffer_map(context, columns[TR_POSITION], TR_WRITE, &to.positions));
    TR_TRY(tr_buffer_map(context, columns[VELOCITY], TR_WRITE, &to.velocities));
    TR_TRY(tr_buffer_map(context, columns[DENSITY], TR_WRITE, &to.densities));
    TR_TRY(tr_buffer_map(context, columns[PRESSURE], TR_WRITE, &to.pressures));
#pragma omp parallel for num_threads(context->threads)
    for (uint32_t slot = 0; slot < fluid->model.count; slot++)
        tr_fluid_store_row(&fluid->model, &fluid->frame, particles[slot], states[slot], from, to);
    return TR_OK;
}

static tr_status store_body_rows(tr_context *context, const tr_body *body, tr_batch *batch,
                                 int64_t first) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t rows = body->seeds->count;
    const int width = body->seeds->dimensions;
    tr_fluid_columns part;
    TR_TRY(TR_ALLOCATE(&scratch, part.positions, rows * width, context->error));
    TR_TRY(TR_ALLOCATE(&scratch, part.velocities, rows * width, context->error));
    TR_TRY(TR_ALLOCATE(&scratch, part.densities, rows, context->error));
    TR_TRY(TR_ALLOCATE(&scratch, part.pressures, rows, context->error));
    for (int64_t row = 0; row < rows; row++) {
        tr_double3 position, velocity;
        tr_body_track(body, row, &position, &velocity);
        const tr_float3 narrowed = tr_float3_narrowed(velocity);
        memcpy(part.positions + row * width, &position, (size_t)width * sizeof(double));
        memcpy(part.velocities + row * width, &narrowed, (size_t)width * sizeof(float));
        part.densities[row] = (float)body->density;
    }
    const void *values[] = {part.positions, part.velocities, part.densities, part.pressures};
    for (int i = TR_POSITION; i <= PRESSURE; i++) {
        const int64_t bytes = tr_column_bytes(&batch->layout->columns[i]);
        TR_TRY(tr_buffer_write(context, batch->columns[i], first * bytes, rows * bytes, values[i]));
    }
    return TR_OK;
}

tr_status tr_fluid_emit(tr_stage *stage, const tr_fluid *fluid) {
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, fluid->constants->rows, &batch));
    TR_TRY(tr_batch_carry(&stage->context, batch, fluid->constants, changing));
    TR_TRY(store_fluid_rows(&stage->context, fluid, batch->columns));
    int64_t first = fluid->seeds->count;
    for (int i = 0; i < fluid->bodies.count; i++) {
        TR_TRY(store_body_rows(&stage->context, &fluid->bodies.all[i], batch, first));
        first += fluid->bodies.all[i].seeds->count;
    }
    return TR_OK;
}
