// A substep is symplectic Euler: the momentum equation moves the particles, and then the continuity
// equation changes their pressures.
#include "host/core/numbers.h"
#include "host/device/primitives.h"
#include "host/schedule/serialize.h"
#include "kernels/sph/fluid_cpu.h"
#include "pipeline/stages/dynamics/sph_fluid/fluid.h"
#include "pipeline/stages/dynamics/steps.h"

enum { MOST_NEIGHBORS = 4096, MOST_SUBSTEPS = 100000000, MOST_QUEUED = 64 };

// In particles times substeps.
enum { WORK_BETWEEN_PAUSES = 1000000, MOST_QUEUED_WORK = 50000000, SUBSTEP_WORK = 500 };

#define COURANT 0.4

static void swap(tr_buffer **a, tr_buffer **b) {
    tr_buffer *held = *a;
    *a = *b;
    *b = held;
}

// The least substeps a second that are stable at a speed.
static double stable_rate(const tr_fluid *fluid, double speed) {
    return (fluid->sound_speed * sqrt(fluid->added_mass_ratio) + speed) /
               (COURANT * fluid->frame.support) +
           fluid->viscous_rate * fluid->added_mass_ratio;
}

void tr_fluid_start_clock(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    const bool is_free = settings->substeps == 0;
    const double needed = ceil(settings->dt * stable_rate(fluid, fluid->clock.speed));
    if (!is_free && (double)settings->substeps < needed)
        tr_say(stage->warnings, "a step of %g may be unstable with fewer than %.0f substeps",
               settings->dt, needed);
    fluid->clock = (tr_fluid_clock){
        .base_rate = is_free ? (float)stable_rate(fluid, 0) : 0,
        .rate_per_speed = is_free ? (float)(1 / (COURANT * fluid->frame.support)) : 0,
        .sound_speed = (float)fluid->sound_speed,
        .skin = (float)(TR_FLUID_SKIN * fluid->seeds->spacing),
        .speed = (float)fmin(fluid->clock.speed, fluid->sound_speed),
        .displacement_bound = INFINITY,
        .lifetime = INFINITY,
    };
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

static tr_status list_neighbors(tr_stage *stage, tr_fluid *fluid, double radius) {
    tr_context host = tr_context_on_host(&stage->context);
    tr_context *context = tr_has_float64(&stage->context) ? &stage->context : &host;
    const tr_positions positions = {fluid->particles, fluid->model.count, TR_FLOAT32, 3,
                                    .stride = sizeof(tr_fluid_particle) / sizeof(float)};
    TR_TRY(tr_tree_build(context, fluid->arena, &positions, &fluid->tree));
    TR_TRY(put_in_tree_order(&stage->context, fluid, &fluid->particles));
    TR_TRY(put_in_tree_order(&stage->context, fluid, &fluid->states));
    if (fluid->most_neighbors == 0) // a fifth more than a ball holds
        fluid->most_neighbors =
            (int)(5 * pow(radius / fluid->model.lattice.spacing, fluid->seeds->dimensions));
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

static tr_status find_planes(tr_context *context, const tr_fluid *fluid, float reach) {
    const tr_fluid_boundary *boundary = &fluid->boundary;
    if (tr_on_opencl(context))
        return TR_LAUNCH(context, fluid->program, "find_planes", fluid->model.count,
                         TR_FACE_TREE_ARGUMENTS(&boundary->tree), TR_IN(boundary->vertices),
                         TR_VALUE(boundary->horizon), TR_VALUE(reach), TR_VALUE(fluid->model.count),
                         TR_IN(fluid->particles), TR_INOUT(fluid->states),
                         TR_OUT(boundary->planes));
    tr_face_tree_view tree;
    const tr_particle *vertices;
    const tr_fluid_particle *particles;
    tr_fluid_state *states;
    tr_tangent_plane *planes;
    TR_TRY(tr_face_tree_map(context, &boundary->tree, &tree));
    TR_TRY(tr_buffer_map(context, boundary->vertices, TR_READ, &vertices));
    TR_TRY(tr_buffer_map(context, fluid->particles, TR_READ, &particles));
    TR_TRY(tr_buffer_map(context, fluid->states, TR_READ_WRITE, &states));
    TR_TRY(tr_buffer_map(context, boundary->planes, TR_WRITE, &planes));
    TR_SIMD_PICK(tr_fluid_kernels, context->simd)
        ->find_planes(tree, vertices, boundary->horizon, reach, fluid->model.count, particles,
                      states, planes, context->threads);
    return TR_OK;
}

static tr_status search_if_due(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    tr_fluid_clock *clock = &fluid->clock;
    const double radius = 1 + clock->skin / fluid->frame.support;
    if (!tr_clock_needs_search(clock))
        return TR_OK;
    clock->displacement_bound = clock->age = 0;
    fluid->searches++;
    TR_TRY(list_neighbors(stage, fluid, radius));
    if (!fluid->boundary.planes)
        return TR_OK;
    const double time =
        (double)fluid->step * settings->dt - (double)clock->substeps_left * clock->dt;
    TR_TRY(tr_boundary_move(stage, &fluid->boundary, &fluid->frame, fmax(time, 0), clock));
    return find_planes(&stage->context, fluid, (float)radius);
}

static tr_status pass_on_cpu(tr_context *context, tr_fluid *fluid, tr_fluid_pass pass) {
    tr_fluid_clock *clock = &fluid->clock;
    tr_fluid_view view = {.shape = fluid->lists.shape,
                          .dt = pass == TR_FLUID_MOMENTUM ? clock->dt : clock->last_dt,
                          .age = clock->age,
                          .body_particles = fluid->bodies.particles,
                          .owners = fluid->bodies.count > 1 ? fluid->bodies.owners : NULL};
    TR_TRY(tr_buffer_map(context, fluid->spare, TR_READ, &view.particles));
    TR_TRY(tr_buffer_map(context, fluid->particles, TR_WRITE, &view.next));
    TR_TRY(tr_buffer_map(context, fluid->states, TR_READ_WRITE, &view.states));
    TR_TRY(tr_buffer_map(context, fluid->lists.counts, TR_READ, &view.counts));
    TR_TRY(tr_buffer_map(context, fluid->lists.items, TR_READ, &view.items));
    if (fluid->boundary.planes)
        TR_TRY(tr_buffer_map(context, fluid->boundary.planes, TR_READ, &view.planes));
    clock->speed_bits = TR_SIMD_PICK(tr_fluid_kernels, context->simd)
                            ->take_pass(&fluid->model, &view, pass, context->threads);
    return TR_OK;
}

// After a halt a pass writes nothing, and so must find its output as it was left.
#define PASS_ARGUMENTS(fluid)                                                                      \
    TR_VALUE((fluid)->model), TR_INOUT((fluid)->device_clock), TR_IN((fluid)->spare),              \
        may_be_halted ? TR_INOUT((fluid)->particles) : TR_OUT((fluid)->particles),                 \
        TR_INOUT((fluid)->states), TR_IN((fluid)->lists.counts), TR_IN((fluid)->lists.items),      \
        TR_VALUE((fluid)->lists.shape), TR_IN((fluid)->boundary.planes)

static tr_status take_pass(tr_context *context, tr_fluid *fluid, tr_fluid_pass pass,
                           bool may_be_halted) {
    swap(&fluid->particles, &fluid->spare);
    if (!tr_on_opencl(context))
        return pass_on_cpu(context, fluid, pass);
    if (pass == TR_FLUID_CONTINUITY)
        return TR_LAUNCH(context, fluid->program, "continuity", fluid->model.count,
                         PASS_ARGUMENTS(fluid));
    return TR_LAUNCH(context, fluid->program, "momentum", fluid->model.count, PASS_ARGUMENTS(fluid),
                     TR_INOUT(fluid->body_particles), TR_IN(fluid->owners));
}

static tr_status send_clock(tr_context *context, tr_fluid *fluid) {
    fluid->clock.is_halted = false;
    return tr_on_opencl(context) ? tr_buffer_write(context, fluid->device_clock, 0,
                                                   sizeof fluid->clock, &fluid->clock)
                                 : TR_OK;
}

static tr_status fetch_clock(tr_context *context, tr_fluid *fluid) {
    return tr_on_opencl(context)
               ? tr_buffer_read(context, fluid->device_clock, 0, sizeof fluid->clock, &fluid->clock)
               : TR_OK;
}

static tr_status move_bodies(tr_context *context, tr_fluid *fluid) {
    tr_bodies *bodies = &fluid->bodies;
    const int64_t bytes = bodies->particle_count * (int64_t)sizeof(tr_body_particle);
    if (tr_on_opencl(context))
        TR_TRY(tr_buffer_read(context, fluid->body_particles, 0, bytes, bodies->particles));
    const double speed = tr_bodies_move(bodies, &fluid->world, fluid->clock.dt);
    const float square = (float)fmin(speed * speed, 1e37); // which NaN becomes too
    fluid->clock.speed_bits = TR_MAX(fluid->clock.speed_bits, *(const tr_bits32 *)&square);
    for (int64_t i = 0; i < bodies->particle_count; i++)
        bodies->particles[i].place = tr_fluid_place(&fluid->frame, bodies->positions[i]).high;
    if (tr_on_opencl(context)) {
        TR_TRY(tr_buffer_write(context, fluid->body_particles, 0, bytes, bodies->particles));
        return TR_LAUNCH(context, fluid->program, "set_body_particles", bodies->particle_count,
                         TR_VALUE(bodies->particle_count), TR_IN(fluid->body_particles),
                         TR_INOUT(fluid->particles));
    }
    tr_fluid_particle *particles;
    TR_TRY(tr_buffer_map(context, fluid->particles, TR_READ_WRITE, &particles));
    for (int64_t i = 0; i < bodies->particle_count; i++)
        tr_fluid_set_body_particle(&bodies->particles[i], particles);
    return TR_OK;
}

// Queues as many substeps as should come before the clock halts, all but the last one's continuity
// pass.
static tr_status queue_substeps(tr_context *context, tr_fluid *fluid) {
    const tr_fluid_clock *clock = &fluid->clock;
    const double until_search =
        fminf((clock->skin / 2 - clock->displacement_bound) / fmaxf(clock->speed, 1e-30f),
              clock->lifetime - clock->age);
    const int64_t most = TR_MIN(TR_MIN(clock->substeps_left, MOST_QUEUED),
                                MOST_QUEUED_WORK / fluid->model.count + 1);
    const int64_t count = (int64_t)tr_clamp(until_search / clock->dt + 1.5, 1, (double)most);
    for (int64_t i = 0; i < count; i++) {
        if (i > 0)
            TR_TRY(take_pass(context, fluid, TR_FLUID_CONTINUITY, true));
        TR_TRY(take_pass(context, fluid, TR_FLUID_MOMENTUM, i > 0));
        TR_TRY(TR_LAUNCH(context, fluid->program, "tick", 1, TR_INOUT(fluid->device_clock)));
    }
    return fetch_clock(context, fluid);
}

// Bodies move on the host, which then keeps the clock too.
static tr_status move_particles(tr_context *context, tr_fluid *fluid) {
    TR_TRY(send_clock(context, fluid));
    if (tr_on_opencl(context) && fluid->bodies.count == 0)
        return queue_substeps(context, fluid);
    TR_TRY(take_pass(context, fluid, TR_FLUID_MOMENTUM, false));
    TR_TRY(fetch_clock(context, fluid));
    if (fluid->bodies.count > 0)
        TR_TRY(move_bodies(context, fluid));
    tr_clock_tick(&fluid->clock);
    return TR_OK;
}

static tr_status check_speed(tr_stage *stage, const tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    if (fluid->clock.speed < fluid->clock.sound_speed)
        return TR_OK;
    const double safe =
        (double)TR_MAX(settings->substeps, 1) / stable_rate(fluid, fluid->sound_speed);
    return TR_FAIL(stage->error, TR_FAILED,
                   "the fluid blew up at step %lld, where a particle outran sound (%.3g); try a "
                   "smaller 'dt', such as %.1g, or %s",
                   (long long)fluid->step, fluid->sound_speed, fmin(safe, settings->dt) / 2,
                   settings->substeps > 0 ? "leave out 'substeps'" : "a higher 'sound_speed'");
}

static tr_status start_step(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    tr_fluid_clock *clock = &fluid->clock;
    const double parts = settings->dt * (clock->base_rate + clock->rate_per_speed * clock->speed);
    if (!(parts <= MOST_SUBSTEPS))
        return TR_REJECT(
            stage->error, "dt",
            "a step would take %.2g substeps; check the units of 'dt', 'viscosity' and the seeds",
            parts);
    fluid->step++;
    clock->substeps_left = (uint32_t)TR_MAX(settings->substeps, 1);
    clock->dt = (float)(settings->dt / clock->substeps_left);
    tr_clock_divide(clock);
    return search_if_due(stage, fluid);
}

tr_status tr_fluid_advance(tr_stage *stage, tr_fluid *fluid, int64_t step, bool *again) {
    tr_fluid_clock *clock = &fluid->clock;
    for (int64_t work = 0; fluid->step < step || clock->substeps_left > 0;) {
        *again = work >= WORK_BETWEEN_PAUSES;
        if (*again)
            break;
        TR_TRY(tr_stage_poll(stage));
        if (clock->substeps_left == 0)
            TR_TRY(start_step(stage, fluid));
        TR_TRY(move_particles(&stage->context, fluid));
        TR_TRY(check_speed(stage, fluid));
        fluid->substeps += clock->substeps_taken;
        work += clock->substeps_taken * ((int64_t)fluid->model.count + SUBSTEP_WORK);
        clock->substeps_taken = 0;
        TR_TRY(search_if_due(stage, fluid));
        TR_TRY(send_clock(&stage->context, fluid));
        TR_TRY(take_pass(&stage->context, fluid, TR_FLUID_CONTINUITY, false));
    }
    return TR_OK;
}

// The lists are kept, since their order is that of the sums.
tr_status tr_fluid_archive(tr_stage *stage, tr_fluid *fluid, tr_archive *archive) {
    tr_context *context = &stage->context;
    TR_TRY(TR_ARCHIVE(archive, fluid->clock));
    TR_TRY(TR_ARCHIVE(archive, fluid->step));
    TR_TRY(TR_ARCHIVE(archive, fluid->substeps));
    TR_TRY(TR_ARCHIVE(archive, fluid->searches));
    TR_TRY(TR_ARCHIVE(archive, fluid->most_neighbors));
    TR_TRY(TR_ARCHIVE(archive, fluid->lists.shape));
    TR_TRY(tr_bodies_archive(&fluid->bodies, archive));
    if (archive->is_loading)
        stage->resumed_step = fluid->step - (fluid->clock.substeps_left > 0);
    if (fluid->searches == 0)
        return TR_OK;
    tr_buffer **const buffers[] = {&fluid->particles, &fluid->states, &fluid->lists.counts,
                                   &fluid->lists.items, &fluid->boundary.planes};
    for (int i = 0; i < TR_COUNT(buffers); i++) {
        int64_t bytes = *buffers[i] ? tr_buffer_bytes(*buffers[i]) : 0;
        TR_TRY(TR_ARCHIVE(archive, bytes));
        if (bytes > 0)
            TR_TRY(tr_buffer_reserve(context, fluid->arena, bytes, buffers[i]));
        TR_TRY(tr_archive_buffer(archive, context, *buffers[i], bytes));
    }
    return TR_OK;
}
