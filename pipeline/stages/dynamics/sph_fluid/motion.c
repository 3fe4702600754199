// A substep is symplectic Euler: the momentum equation moves the particles, and then the continuity
// equation changes their pressures.
#include "host/core/numbers.h"
#include "host/device/primitives.h"
#include "kernels/sph/fluid_cpu.h"
#include "pipeline/stages/dynamics/sph_fluid/fluid.h"

enum { MOST_NEIGHBORS = 4096, MOST_SUBSTEPS = 100000000 };

#define COURANT 0.4

static void swap(tr_buffer **a, tr_buffer **b) {
    tr_buffer *held = *a;
    *a = *b;
    *b = held;
}

double tr_fluid_stable_rate(const tr_fluid *fluid) {
    return (fluid->sound_speed * sqrt(fluid->added_mass_ratio) + fluid->speed) /
               (COURANT * fluid->support) +
           fluid->viscous_rate * fluid->added_mass_ratio;
}

static tr_status put_in_tree_order(tr_context *context, tr_fluid *fluid, tr_buffer **records) {
    swap(records, &fluid->spare);
    if (tr_on_opencl(context))
        return tr_device_gather(context, fluid->spare, TR_FLUID_RECORD_BYTES, fluid->tree.rows,
                                fluid->model.count, *records);
    const char *from;
    const uint32_t *rows;
    char *to;
    TR_TRY(tr_buffer_map(context, fluid->spare, TR_READ, &from));
    TR_TRY(tr_buffer_map(context, fluid->tree.rows, TR_READ, &rows));
    TR_TRY(tr_buffer_map(context, *records, TR_WRITE, &to));
    TR_SIMD_PICK(tr_fluid_kernels, context->simd)
        ->gather(from, rows, fluid->model.count, to, context->threads);
    return TR_OK;
}

// Verlet lists (Verlet 1967) are good until two particles could have crossed the skin between them.
static tr_status refresh_lists(tr_stage *stage, tr_fluid *fluid) {
    tr_context *context = &stage->context;
    const double skin = TR_FLUID_SKIN * fluid->seeds->spacing, radius = fluid->support + skin;
    if (2 * fluid->displacement_bound < skin)
        return TR_OK;
    const tr_positions positions = {fluid->states, fluid->model.count, TR_FLOAT64, 3,
                                    .stride = sizeof(tr_fluid_state) / sizeof(double)};
    TR_TRY(tr_tree_build(context, fluid->arena, &positions, &fluid->tree));
    TR_TRY(put_in_tree_order(context, fluid, &fluid->particles));
    TR_TRY(put_in_tree_order(context, fluid, &fluid->states));
    fluid->displacement_bound = 0;
    fluid->searches++;
    if (fluid->most_neighbors == 0) // a fifth more than a ball holds
        fluid->most_neighbors =
            (int)(5 * pow(radius / fluid->seeds->spacing, fluid->seeds->dimensions));
    for (;;) {
        const tr_list_request request = {radius, .most = fluid->most_neighbors};
        TR_TRY(tr_neighbor_lists_find(context, fluid->arena, &fluid->tree, request, &fluid->lists));
        if (fluid->lists.overflows == 0)
            return TR_OK;
        fluid->most_neighbors += fluid->most_neighbors / 3;
        if (fluid->most_neighbors > MOST_NEIGHBORS)
            return TR_FAIL(stage->error, TR_FAILED,
                           "at step %lld a particle has over %d neighbours; seed the fluid and the "
                           "bodies evenly, about %.3g apart",
                           (long long)fluid->step, request.most, fluid->seeds->spacing);
        TR_TRY(tr_stage_poll(stage));
    }
}

static tr_status pass_on_cpu(tr_context *context, tr_fluid *fluid, tr_fluid_pass pass, float dt,
                             uint32_t *speed_bits) {
    tr_fluid_view view = {.shape = fluid->lists.shape,
                          .body_particles = fluid->bodies.particles,
                          .owners = fluid->bodies.count > 1 ? fluid->bodies.owners : NULL};
    TR_TRY(tr_buffer_map(context, fluid->spare, TR_READ, &view.particles));
    TR_TRY(tr_buffer_map(context, fluid->particles, TR_WRITE, &view.next));
    TR_TRY(tr_buffer_map(context, fluid->states, TR_READ_WRITE, &view.states));
    TR_TRY(tr_buffer_map(context, fluid->lists.counts, TR_READ, &view.counts));
    TR_TRY(tr_buffer_map(context, fluid->lists.items, TR_READ, &view.items));
    *speed_bits = TR_SIMD_PICK(tr_fluid_kernels, context->simd)
                      ->take_pass(&fluid->model, &view, pass, dt, context->threads);
    return TR_OK;
}

#define PASS_ARGUMENTS(fluid, dt)                                                                  \
    TR_VALUE((fluid)->model), TR_VALUE(dt), TR_IN((fluid)->spare), TR_OUT((fluid)->particles),     \
        TR_INOUT((fluid)->states), TR_IN((fluid)->lists.counts), TR_IN((fluid)->lists.items),      \
        TR_VALUE((fluid)->lists.shape)

static tr_status continuity(tr_context *context, tr_fluid *fluid, float dt) {
    uint32_t unused;
    swap(&fluid->particles, &fluid->spare);
    return tr_on_opencl(context) ? TR_LAUNCH(context, fluid->program, "continuity",
                                             fluid->model.count, PASS_ARGUMENTS(fluid, dt))
                                 : pass_on_cpu(context, fluid, TR_FLUID_CONTINUITY, dt, &unused);
}

static tr_status momentum(tr_context *context, tr_fluid *fluid, float dt) {
    uint32_t bits;
    swap(&fluid->particles, &fluid->spare);
    if (tr_on_opencl(context)) {
        TR_TRY(tr_buffer_fill(context, fluid->speed_bits, 0, sizeof bits, 0));
        TR_TRY(TR_LAUNCH(context, fluid->program, "momentum", fluid->model.count,
                         PASS_ARGUMENTS(fluid, dt), TR_INOUT(fluid->body_particles),
                         TR_IN(fluid->owners), TR_INOUT(fluid->speed_bits)));
        TR_TRY(tr_buffer_read(context, fluid->speed_bits, 0, sizeof bits, &bits));
    } else {
        TR_TRY(pass_on_cpu(context, fluid, TR_FLUID_MOMENTUM, dt, &bits));
    }
    float square;
    memcpy(&square, &bits, sizeof square);
    fluid->speed = sqrtf(square);
    return TR_OK;
}

static tr_status move_bodies(tr_context *context, tr_fluid *fluid, float dt) {
    tr_bodies *bodies = &fluid->bodies;
    const int64_t bytes = bodies->particle_count * (int64_t)sizeof(tr_body_particle);
    if (tr_on_opencl(context))
        TR_TRY(tr_buffer_read(context, fluid->body_particles, 0, bytes, bodies->particles));
    const double speed = tr_bodies_move(bodies, &fluid->world, dt);
    if (speed > fluid->speed || isnan(speed))
        fluid->speed = speed;
    if (tr_on_opencl(context)) {
        TR_TRY(tr_buffer_write(context, fluid->body_particles, 0, bytes, bodies->particles));
        return TR_LAUNCH(context, fluid->program, "set_body_particles", bodies->particle_count,
                         TR_VALUE(fluid->model), TR_IN(fluid->body_particles),
                         TR_INOUT(fluid->particles), TR_INOUT(fluid->states));
    }
    tr_fluid_particle *particles;
    tr_fluid_state *states;
    TR_TRY(tr_buffer_map(context, fluid->particles, TR_READ_WRITE, &particles));
    TR_TRY(tr_buffer_map(context, fluid->states, TR_READ_WRITE, &states));
    for (int64_t i = 0; i < bodies->particle_count; i++)
        tr_fluid_set_body_particle(&fluid->model, &bodies->particles[i], particles, states);
    return TR_OK;
}

// Nothing in a weakly compressible fluid comes near the speed of sound.
static tr_status check_speed(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    if (fluid->speed < fluid->sound_speed)
        return TR_OK;
    fluid->speed = fluid->sound_speed;
    const double safe = (double)TR_MAX(settings->substeps, 1) / tr_fluid_stable_rate(fluid);
    return TR_FAIL(stage->error, TR_FAILED,
                   "the fluid blew up at step %lld, where a particle outran sound (%.3g); try a "
                   "smaller 'dt', such as %.1g, or %s",
                   (long long)fluid->step, fluid->sound_speed, fmin(safe, settings->dt) / 2,
                   settings->substeps > 0 ? "leave out 'substeps'" : "a higher 'sound_speed'");
}

static tr_status take_substep(tr_stage *stage, tr_fluid *fluid, float dt) {
    TR_TRY(tr_stage_poll(stage));
    TR_TRY(momentum(&stage->context, fluid, dt));
    if (fluid->bodies.count > 0)
        TR_TRY(move_bodies(&stage->context, fluid, dt));
    TR_TRY(check_speed(stage, fluid));
    fluid->displacement_bound += fluid->speed * dt;
    fluid->substeps++;
    TR_TRY(refresh_lists(stage, fluid));
    return continuity(&stage->context, fluid, dt);
}

tr_status tr_fluid_step(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    fluid->step++;
    TR_TRY(refresh_lists(stage, fluid));
    double time_left = settings->dt;
    for (int64_t taken = 0; time_left > 0; taken++) {
        const double parts = settings->substeps > 0
                                 ? (double)(settings->substeps - taken)
                                 : fmax(ceil(time_left * tr_fluid_stable_rate(fluid)), 1);
        if (parts > MOST_SUBSTEPS)
            return TR_REJECT(stage->error, "dt",
                             "a step would take %.2g substeps; check the units of 'dt', "
                             "'viscosity' and the seeds",
                             parts);
        TR_TRY(take_substep(stage, fluid, (float)(time_left / parts)));
        time_left -= time_left / parts;
    }
    return TR_OK;
}
