#include "host/core/numbers.h"
#include "pipeline/stages/dynamics/sph_fluid/fluid.h"

extern const tr_source tr_fluid_source;

#define MACH 0.1           // at the fastest that the fluid should go, so density varies by 1 %
#define DIFFUSION 0.1      // δ
#define WIDEST_SUPPORT 4.0 // in spacings
#define LAYER_REACH 1.7 // the least support, in steps of a grid, at which its layers hold together

// The unit of time for these is what sound takes to cross the support.
#define BULK_TIME 0.25
#define RELAXATION_RATE 0.05
#define CONTACT_RATE 0.5

// Left out, the box just fits the seeds, and has no lid.
static tr_bounds find_box(const tr_stage *stage, const tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    const tr_double3 down = fluid->world.gravity;
    const double gravity[3] = {down.x, down.y, down.z};
    tr_bounds seeded = tr_bounds_empty();
    for (int i = 0; i < stage->input_count; i++)
        tr_bounds_join(&seeded, fluid->seeds[i].bounds);
    tr_bounds box = {{-INFINITY, -INFINITY, -INFINITY}, {INFINITY, INFINITY, INFINITY}};
    for (int axis = 0; axis < 3 && axis < fluid->seeds->dimensions; axis++) {
        const bool is_given = settings->box.dimensions > 0;
        if (is_given || gravity[axis] <= 0)
            box.low[axis] = is_given ? settings->box.low[axis] : seeded.low[axis];
        if (is_given || gravity[axis] >= 0)
            box.high[axis] = is_given ? settings->box.high[axis] : seeded.high[axis];
    }
    return box;
}

static tr_status load_seeds(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    TR_TRY(TR_ALLOCATE(fluid->arena, fluid->seeds, stage->input_count, stage->error));
    for (int i = 0; i < stage->input_count; i++) {
        tr_seeds *seeds = &fluid->seeds[i];
        const double spacing = i == 0 ? settings->spacing : fluid->seeds->spacing;
        TR_TRY(tr_seeds_load(stage, fluid->arena, &stage->inputs[i], spacing, seeds));
        if (stage->inputs[i].layout->kind == TR_POINTS)
            TR_TRY(tr_seeds_measure(stage, seeds, spacing));
        if (i == 0 && !isnan(settings->spacing))
            tr_seeds_set_spacing(seeds, settings->spacing);
    }
    return TR_OK;
}

static tr_status remove_overlaps(tr_stage *stage, tr_fluid *fluid, const tr_bounds *box) {
    tr_seeds *seeds = fluid->seeds;
    int64_t removed = tr_seeds_remove_outside(seeds, box);
    if (removed > 0)
        tr_say(stage->warnings, "removed %lld fluid particle%s seeded in the walls, outside 'box'",
               (long long)removed, tr_plural(removed));
    for (int i = 1; i < stage->input_count; i++) {
        if (tr_seeds_remove_outside(&seeds[i], box) > 0)
            return TR_REJECT(stage->error, "box", "the body '%s' is not all in 'box'; move it in",
                             seeds[i].name);
        for (int other = 1; other < i; other++) {
            TR_TRY(tr_seeds_remove_within(stage, &seeds[i], &seeds[other], &removed));
            if (removed > 0)
                return TR_FAIL(stage->error, TR_FAILED,
                               "the bodies '%s' and '%s' overlap; leave a spacing between them",
                               seeds[other].name, seeds[i].name);
        }
        TR_TRY(tr_seeds_remove_within(stage, seeds, &seeds[i], &removed));
        if (removed > 0)
            tr_say(stage->warnings, "removed %lld fluid particle%s that overlapped the body '%s'",
                   (long long)removed, tr_plural(removed), seeds[i].name);
    }
    if (seeds->count == 0)
        return TR_FAIL(stage->error, TR_FAILED,
                       "all of '%s' is outside 'box' or inside a body; seed it in the open",
                       seeds->name);
    return TR_OK;
}

static tr_status make_bodies(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    const tr_numbers given = settings->body_density;
    TR_TRY(TR_ALLOCATE(fluid->arena, fluid->bodies.all, stage->input_count - 1, stage->error));
    fluid->added_mass_ratio = 1;
    for (int i = 0; i < stage->input_count - 1; i++) {
        const tr_seeds *seeds = &fluid->seeds[i + 1];
        const double density =
            given.count > 0 ? given.values[TR_MIN(i, given.count - 1)] : settings->density / 2;
        TR_TRY(tr_bodies_add(&fluid->bodies, seeds, density, fluid->seeds->spacing, stage->error));
        // The fluid pushes on its two faces as if each were a layer of fluid.
        for (int axis = 0; axis < seeds->dimensions; axis++) {
            const double depth =
                seeds->bounds.high[axis] - seeds->bounds.low[axis] + seeds->cell[axis];
            fluid->added_mass_ratio =
                fmax(fluid->added_mass_ratio,
                     settings->density * fluid->seeds->spacing / (density * depth));
        }
    }
    const int64_t count = fluid->seeds->count + fluid->bodies.particle_count;
    if (count > TR_MOST_TREE_ROWS)
        return TR_FAIL(stage->error, TR_FAILED, "%lld particles are more than %d; use fewer",
                       (long long)count, TR_MOST_TREE_ROWS);
    fluid->model.count = (uint32_t)count;
    fluid->model.fluid_count = (uint32_t)fluid->seeds->count;
    return tr_bodies_assemble(&fluid->bodies, fluid->arena, stage->error);
}

static double choose_support(tr_stage *stage, const tr_seeds *seeds) {
    const double longest = fmax(seeds->cell[0], fmax(seeds->cell[1], seeds->cell[2]));
    const double support = fmax(TR_FLUID_SUPPORT * seeds->spacing, LAYER_REACH * longest);
    if (longest > 1.5 * seeds->spacing)
        tr_say(stage->warnings,
               "the grid of '%s' has steps of %.3g along one axis and %.3g on average, which is "
               "slower and less exact; give it a 'count' for each axis that makes them equal",
               seeds->name, longest, seeds->spacing);
    return fmin(support, WIDEST_SUPPORT * seeds->spacing);
}

// A grid may start on a face of the box, with half a cell beyond. The wall then stands back that
// far, though the centres of the fluid's particles still stay in the box.
static void place_walls(const tr_stage *stage, tr_fluid *fluid, const tr_bounds *box) {
    tr_fluid_model *model = &fluid->model;
    tr_bounds *walls = &fluid->world.walls;
    *walls = *box;
    for (int axis = 0; axis < 3; axis++) {
        for (const tr_seeds *seeds = fluid->seeds; seeds < fluid->seeds + stage->input_count;
             seeds++) {
            const double half = seeds->is_grid ? seeds->cell[axis] / 2 : 0;
            walls->low[axis] = fmin(walls->low[axis], seeds->bounds.low[axis] - half);
            walls->high[axis] = fmax(walls->high[axis], seeds->bounds.high[axis] + half);
        }
        const tr_bounds *seeded = &fluid->seeds->bounds;
        const double gap = fmin(fluid->seeds->cell[axis], walls->high[axis] - walls->low[axis]) / 4;
        model->low[axis] = fmax(box->low[axis], walls->low[axis] + gap);
        model->high[axis] = fmin(box->high[axis], walls->high[axis] - gap);
        model->origin[axis] = (seeded->low[axis] + seeded->high[axis]) / 2;
    }
    model->per_support = 1 / fluid->support;
    model->low_mirror = tr_fluid_place(model, walls->low[0], walls->low[1], walls->low[2]);
    model->high_mirror = tr_fluid_place(model, walls->high[0], walls->high[1], walls->high[2]);
}

// The least of -g·x in a box.
static double least_potential(const tr_bounds *box, tr_double3 gravity) {
    const double pulls[3] = {gravity.x, gravity.y, gravity.z};
    double least = 0;
    for (int axis = 0; axis < 3; axis++)
        if (pulls[axis] != 0)
            least -= pulls[axis] * (pulls[axis] > 0 ? box->high[axis] : box->low[axis]);
    return least;
}

// The fastest that anything can go is what it starts with, plus a fall to the lowest corner.
static void choose_sound_speed(const tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    const tr_double3 gravity = fluid->world.gravity;
    const double lowest = least_potential(&fluid->world.walls, gravity);
    double most_square = 0;
    for (const tr_seeds *seeds = fluid->seeds; seeds < fluid->seeds + stage->input_count; seeds++)
        for (int64_t i = 0; i < seeds->count; i++) {
            double position[3];
            tr_seeds_locate(seeds, i, position);
            const double speed = tr_double3_length(tr_seeds_velocity(seeds, i));
            const double fall = -tr_double3_dot(gravity, tr_double3_from(position)) - lowest;
            fluid->speed = fmax(fluid->speed, speed);
            most_square = fmax(most_square, speed * speed + 2 * fall);
        }
    fluid->sound_speed = !isnan(settings->sound_speed) ? settings->sound_speed
                         : most_square > 0             ? sqrt(most_square) / MACH
                                                       : fluid->support / settings->dt;
}

static void choose_coefficients(const tr_fluid_settings *settings, tr_fluid *fluid) {
    tr_fluid_model *model = &fluid->model;
    const double support = fluid->support, sound = fluid->sound_speed;
    const double factor = 2 * (fluid->seeds->dimensions + 2);
    const double artificial = settings->artificial_viscosity * sound * support / 2 / factor;
    const double viscosity = settings->viscosity + artificial;
    model->dimensions = (uint32_t)fluid->seeds->dimensions;
    model->gravity = tr_float3_narrowed(fluid->world.gravity);
    model->head = tr_float3_narrowed(tr_double3_times(fluid->world.gravity, support));
    model->stiffness = (float)(sound * sound / support);
    model->diffusion = (float)(DIFFUSION * sound / support);
    model->bulk_time = (float)(BULK_TIME * support / sound / sqrt(fluid->added_mass_ratio));
    model->relaxation_rate = (float)(RELAXATION_RATE * sound / support);
    model->viscosity = (float)(2 * settings->viscosity / support);
    model->half_alpha_c = (float)(settings->artificial_viscosity * sound / 2);
    model->slip = viscosity > 0 ? (float)((artificial - settings->viscosity) / viscosity) : 1;
    model->density = (float)settings->density;
    model->sound_square = (float)(sound * sound);
    fluid->viscous_rate = 5 * factor * viscosity / (support * support);
    fluid->world.fluid_density = settings->density;
    fluid->world.contact_rate = CONTACT_RATE * sound / support;
}

// Returns a particle's weight for each unit of its volume. It is the kernel's norm, corrected by a
// per cent or two so that an even grid finds gradients exactly. Density gets a like correction.
static double calibrate(tr_fluid *fluid) {
    const int reach = (int)WIDEST_SUPPORT, dimensions = fluid->seeds->dimensions;
    const int layers = dimensions == 3 ? reach : 0;
    double moment = 0, sum = 0;
    for (int z = -layers; z <= layers; z++)
        for (int y = -reach; y <= reach; y++)
            for (int x = -reach; x <= reach; x++) {
                const double q =
                    sqrt(x * x + y * y + z * z) * fluid->seeds->spacing / fluid->support;
                moment -= q * tr_sph_slope(TR_FLUID_KERNEL, q) / dimensions;
                sum += tr_sph_shape(TR_FLUID_KERNEL, q);
            }
    fluid->model.per_full_sum = (float)(moment / sum);
    return 1 / (moment * tr_seeds_volume(fluid->seeds));
}

// The potential, -g·x, at the top of the fluid that stands on the floor; or at the floor, if none
// does. Starting that fluid under its own weight spares it a long ringing.
static tr_status find_surface(tr_stage *stage, const tr_fluid *fluid, double *surface) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_seeds *seeds = fluid->seeds;
    const tr_double3 gravity = fluid->world.gravity;
    const double lowest = least_potential(&fluid->world.walls, gravity);
    const double layer = fabs(gravity.x * seeds->cell[0]) + fabs(gravity.y * seeds->cell[1]) +
                         fabs(gravity.z * seeds->cell[2]);
    double *tops; // of what is in each slab, which is a little thicker than a layer
    TR_TRY(TR_ALLOCATE(&scratch, tops, seeds->count, stage->error));
    for (int64_t i = 0; i < seeds->count && layer > 0; i++) {
        double position[3];
        tr_seeds_locate(seeds, i, position);
        const double height = -tr_double3_dot(gravity, tr_double3_from(position)) - lowest;
        const double slab = fmax(height / (1.1 * layer), 0);
        if (slab < (double)seeds->count)
            tops[(int64_t)slab] = fmax(tops[(int64_t)slab], height + layer / 2);
    }
    *surface = lowest;
    for (int64_t slab = 0; slab < seeds->count && tops[slab] > 0; slab++)
        *surface = lowest + tops[slab];
    return TR_OK;
}

static tr_status seed_particles(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_model *model = &fluid->model;
    const tr_bodies *bodies = &fluid->bodies;
    const double weight = calibrate(fluid), fluid_volume = tr_seeds_volume(fluid->seeds);
    tr_fluid_particle *particles;
    tr_fluid_state *states;
    double surface;
    TR_TRY(find_surface(stage, fluid, &surface));
    TR_TRY(tr_buffer_map(&stage->context, fluid->particles, TR_WRITE, &particles));
    TR_TRY(tr_buffer_map(&stage->context, fluid->states, TR_WRITE, &states));
    for (uint32_t row = 0; row < model->count; row++) {
        tr_fluid_particle *particle = &particles[row];
        double *p = states[row].position;
        if (row < model->fluid_count) {
            tr_seeds_locate(fluid->seeds, row, p);
            for (int axis = 0; axis < 3; axis++)
                p[axis] = tr_clamp(p[axis], model->low[axis], model->high[axis]);
            particle->velocity = tr_float3_narrowed(tr_seeds_velocity(fluid->seeds, row));
            particle->weight = (float)(weight * fluid_volume);
        } else {
            const uint32_t index = row - model->fluid_count;
            memcpy(p, bodies->particles[index].position, sizeof states[row].position);
            particle->velocity = bodies->particles[index].velocity;
            particle->weight = (float)(weight * bodies->all[bodies->owners[index]].volume);
        }
        const double head = surface + tr_double3_dot(fluid->world.gravity, tr_double3_from(p));
        particle->place = tr_fluid_place(model, p[0], p[1], p[2]);
        particle->pressure = states[row].pressure = (float)fmax(head, 0);
        states[row].row = row;
    }
    return TR_OK;
}

static tr_status make_buffers(tr_stage *stage, tr_fluid *fluid) {
    tr_context *context = &stage->context;
    const int64_t bytes = fluid->model.count * (int64_t)sizeof(tr_fluid_particle);
    const int64_t body_particles = fluid->bodies.particle_count;
    TR_TRY(tr_buffer_create(context, fluid->arena, bytes, &fluid->particles));
    TR_TRY(tr_buffer_create(context, fluid->arena, bytes, &fluid->states));
    TR_TRY(tr_buffer_create(context, fluid->arena, bytes, &fluid->spare));
    if (!tr_on_opencl(context))
        return TR_OK;
    if (fluid->bodies.count > 0)
        TR_TRY(tr_buffer_create_from(context, fluid->arena, fluid->bodies.particles,
                                     body_particles * (int64_t)sizeof(tr_body_particle),
                                     &fluid->body_particles));
    if (fluid->bodies.count > 1)
        TR_TRY(tr_buffer_create_from(context, fluid->arena, fluid->bodies.owners,
                                     body_particles * (int64_t)sizeof(uint32_t), &fluid->owners));
    TR_TRY(tr_buffer_create(context, fluid->arena, sizeof(uint32_t), &fluid->speed_bits));
    return tr_program_get(context, &tr_fluid_source, &fluid->program, TR_NO_OPTIONS);
}

tr_status tr_fluid_set_up(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    tr_arena_clear(fluid->arena);
    *fluid = (tr_fluid){fluid->arena, .world.gravity = fluid->world.gravity,
                        .displacement_bound = INFINITY};
    TR_TRY(load_seeds(stage, fluid));
    const tr_bounds box = find_box(stage, fluid);
    TR_TRY(remove_overlaps(stage, fluid, &box));
    TR_TRY(make_bodies(stage, fluid));
    fluid->support = choose_support(stage, fluid->seeds);
    place_walls(stage, fluid, &box);
    choose_sound_speed(stage, fluid);
    choose_coefficients(settings, fluid);
    const double needed = ceil(settings->dt * tr_fluid_stable_rate(fluid));
    if (settings->substeps > 0 && (double)settings->substeps < needed)
        tr_say(stage->warnings, "a step of %g may be unstable with fewer than %.0f substeps",
               settings->dt, needed);
    TR_TRY(make_buffers(stage, fluid));
    TR_TRY(seed_particles(stage, fluid));
    return tr_fluid_make_constants(stage, fluid);
}
