#include "host/core/numbers.h"
#include "pipeline/stages/dynamics/sph_fluid/fluid.h"
#include "pipeline/stages/dynamics/steps.h"

extern const tr_source tr_fluid_source;

#define MACH 0.1           // at the fastest that the fluid should go, so density varies by 1 %
#define DIFFUSION 0.1      // δ
#define WIDEST_SUPPORT 4.0 // in spacings
#define LAYER_REACH 1.7 // the least support, in steps of a grid, at which its layers hold together

// The unit of time for these is what sound takes to cross the support.
#define BULK_TIME 0.25
#define RELAXATION_RATE 0.05
#define CONTACT_RATE 0.5

// The spacing that is measured, over that which the masses give, beyond which they are not this
// fluid's. Spray lies farther apart than water.
#define MOST_CROWDED 0.8
#define MOST_SPREAD 2.5

// Left out, the box just fits the seeds, and has no lid.
static tr_bounds find_box(const tr_stage *stage, const tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    const tr_double3 down = fluid->world.gravity;
    const double gravity[3] = {down.x, down.y, down.z};
    tr_bounds seeded = tr_bounds_empty();
    for (int i = 0; i < fluid->seeds_count; i++)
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

// Of a point with the mean mass; NaN unless every one has a mass.
static double spacing_by_mass(const tr_seeds *seeds, double density) {
    for (int64_t i = 0; i < seeds->count; i++)
        if (!(tr_seeds_value(seeds, "mass", i) > 0))
            return NAN;
    const double spacing = pow(tr_seeds_mean(seeds, "mass") / density, 1.0 / seeds->dimensions);
    return isfinite(spacing) ? spacing : NAN;
}

static tr_status measure_fluid(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    tr_seeds *seeds = fluid->seeds;
    const double by_mass = spacing_by_mass(seeds, settings->density);
    TR_TRY(tr_seeds_measure(stage, seeds, isnan(settings->spacing) ? by_mass : settings->spacing));
    if (!isnan(settings->spacing))
        tr_seeds_set_spacing(seeds, settings->spacing);
    const double ratio = seeds->spacing / by_mass;
    const bool is_known = !isnan(settings->spacing) || seeds->is_grid;
    fluid->keeps_masses =
        is_known ? fabs(ratio - 1) < 0.02 : ratio > MOST_CROWDED && ratio < MOST_SPREAD;
    if (fluid->keeps_masses && seeds->is_grid)
        tr_seeds_scale(seeds, by_mass);
    else if (fluid->keeps_masses)
        tr_seeds_set_spacing(seeds, by_mass);
    else if (!isnan(tr_seeds_value(seeds, "mass", 0)))
        tr_say(stage->warnings,
               "the masses of '%s' do not suit a 'density' of %g at a spacing of %.3g, and are "
               "replaced",
               seeds->name, settings->density, seeds->spacing);
    return TR_OK;
}

// For a body that is among the fluid's points, its own comes first.
static double density_of_body(const tr_stage *stage, const tr_fluid *fluid, int index) {
    const tr_fluid_settings *settings = stage->settings;
    const tr_numbers given = settings->body_density;
    const int input = index - (fluid->seeds_count - tr_count_inputs(stage, "bodies"));
    const double own = input < 0 ? tr_seeds_mean(&fluid->seeds[index], "density") : NAN;
    if (own > 0 && isfinite(own))
        return own;
    return given.count > 0 ? given.values[TR_MIN(TR_MAX(input, 0), given.count - 1)]
                           : settings->density / 2;
}

static tr_status load_seeds(tr_stage *stage, tr_fluid *fluid) {
    const tr_layout *points = stage->inputs[0].layout;
    const int inputs = tr_count_inputs(stage, "bodies"),
              room = tr_layout_find(points, "body") >= 0 ? TR_MOST_LABELS : 0;
    int labelled;
    TR_TRY(TR_ALLOCATE(fluid->arena, fluid->seeds, 1 + room + inputs, stage->error));
    tr_seeds *seeds = fluid->seeds;
    TR_TRY(tr_seeds_load(stage, fluid->arena, &stage->inputs[0], NAN, seeds));
    seeds->has_moved = room > 0 && tr_layout_find(points, "pressure") >= 0;
    TR_TRY(tr_seeds_split_bodies(stage, fluid->arena, seeds, seeds + 1, &labelled));
    fluid->seeds_count = 1 + labelled + inputs;
    TR_TRY(measure_fluid(stage, fluid));
    for (int i = 1; i < fluid->seeds_count; i++) {
        if (i > labelled) {
            TR_TRY(tr_seeds_load(stage, fluid->arena, &stage->inputs[i - labelled], seeds->spacing,
                                 &seeds[i]));
            seeds[i].label = seeds[i - 1].label + 1;
        }
        if (!seeds[i].is_grid) // as a mesh that has been filled is
            TR_TRY(tr_seeds_measure(stage, &seeds[i], seeds->spacing));
        const double by_mass = i <= labelled && fluid->keeps_masses
                                   ? spacing_by_mass(&seeds[i], density_of_body(stage, fluid, i))
                                   : NAN;
        if (!isnan(by_mass))
            tr_seeds_scale(&seeds[i], by_mass);
    }
    return TR_OK;
}

static tr_status remove_overlaps(tr_stage *stage, tr_fluid *fluid, const tr_bounds *box) {
    tr_seeds *seeds = fluid->seeds;
    int64_t removed = tr_seeds_remove_outside(seeds, box);
    if (removed > 0)
        tr_say(stage->warnings, "removed %lld fluid particle%s seeded in the walls, outside 'box'",
               (long long)removed, tr_plural(removed));
    // A body that is among the fluid's points already has its place there.
    for (int i = fluid->seeds_count - tr_count_inputs(stage, "bodies"); i < fluid->seeds_count;
         i++) {
        if (tr_seeds_remove_outside(&seeds[i], box) > 0)
            return TR_REJECT(stage->error, "box", "the body '%s' is not all in 'box'; move it in",
                             seeds[i].name);
        for (int other = 1; other < i; other++) {
            TR_TRY(tr_seeds_remove_within(stage, &seeds[other], &seeds[i], &removed));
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
    return tr_boundary_clear(stage, &fluid->boundary, seeds, fluid->seeds_count);
}

static tr_status make_bodies(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    TR_TRY(TR_ALLOCATE(fluid->arena, fluid->bodies.all, fluid->seeds_count - 1, stage->error));
    fluid->added_mass_ratio = 1;
    for (int i = 0; i < fluid->seeds_count - 1; i++) {
        const tr_seeds *seeds = &fluid->seeds[i + 1];
        const double density = density_of_body(stage, fluid, i + 1);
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

// It may be infinite.
static tr_float3 place_of_corner(const tr_fluid_frame *frame, const double corner[3]) {
    return tr_float3_narrowed(tr_double3_times(
        tr_double3_minus(tr_double3_from(corner), frame->origin), 1 / frame->support));
}

// A grid may start on a face of the box, with half a cell beyond. The wall then stands back that
// far, though the centres of the fluid's particles still stay in the box.
static void place_walls(tr_fluid *fluid, const tr_bounds *box) {
    tr_fluid_model *model = &fluid->model;
    tr_fluid_frame *frame = &fluid->frame;
    tr_bounds *walls = &fluid->world.walls;
    *walls = *box;
    for (int axis = 0; axis < 3; axis++) {
        for (const tr_seeds *seeds = fluid->seeds; seeds < fluid->seeds + fluid->seeds_count;
             seeds++) {
            const double half = seeds->is_grid ? seeds->cell[axis] / 2 : 0;
            walls->low[axis] = fmin(walls->low[axis], seeds->bounds.low[axis] - half);
            walls->high[axis] = fmax(walls->high[axis], seeds->bounds.high[axis] + half);
        }
        const tr_bounds *seeded = &fluid->seeds->bounds;
        // Only with such a wall can an earlier run have left a particle this near the box.
        const double near = fluid->seeds->has_moved ? fluid->seeds->cell[axis] / 5 : -INFINITY;
        if (seeded->low[axis] - box->low[axis] < near)
            walls->low[axis] = box->low[axis] - fluid->seeds->cell[axis] / 2;
        if (box->high[axis] - seeded->high[axis] < near)
            walls->high[axis] = box->high[axis] + fluid->seeds->cell[axis] / 2;
        const double gap = fmin(fluid->seeds->cell[axis], walls->high[axis] - walls->low[axis]) / 4;
        frame->low.at[axis] = fmax(box->low[axis], walls->low[axis] + gap);
        frame->high.at[axis] = fmin(box->high[axis], walls->high[axis] - gap);
        frame->origin.at[axis] = (seeded->low[axis] + seeded->high[axis]) / 2;
    }
    model->per_support = (float)(1 / frame->support);
    model->low = place_of_corner(frame, frame->low.at);
    model->high = place_of_corner(frame, frame->high.at);
    model->low_mirror = place_of_corner(frame, walls->low);
    model->high_mirror = place_of_corner(frame, walls->high);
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

// The fastest that anything can go is what it starts with or an obstacle gives it, plus a fall to
// the lowest corner.
static void choose_sound_speed(const tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    const tr_double3 gravity = fluid->world.gravity;
    const double lowest = least_potential(&fluid->world.walls, gravity);
    const double obstacle_speed = tr_boundary_top_speed(&fluid->boundary);
    double most_square = 0, top_speed = obstacle_speed;
    for (const tr_seeds *seeds = fluid->seeds; seeds < fluid->seeds + fluid->seeds_count; seeds++)
        for (int64_t i = 0; i < seeds->count; i++) {
            double position[3];
            tr_seeds_locate(seeds, i, position);
            const double speed = tr_double3_length(tr_seeds_velocity(seeds, i));
            const double fall = -tr_double3_dot(gravity, tr_double3_from(position)) - lowest;
            top_speed = fmax(top_speed, speed);
            most_square =
                fmax(most_square, (speed + obstacle_speed) * (speed + obstacle_speed) + 2 * fall);
        }
    fluid->clock.speed = (float)fmin(top_speed, 1e37);
    fluid->sound_speed = !isnan(settings->sound_speed) ? settings->sound_speed
                         : most_square > 0             ? sqrt(most_square) / MACH
                                                       : fluid->frame.support / settings->dt;
}

static void choose_coefficients(const tr_fluid_settings *settings, tr_fluid *fluid) {
    tr_fluid_model *model = &fluid->model;
    const double support = fluid->frame.support, sound = fluid->sound_speed;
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
    double moment = 0, sum = 0, sum_beyond = 0, gradient_beyond = 0; // a wall, from z = 1 on
    for (int z = -layers; z <= layers; z++)
        for (int y = -reach; y <= reach; y++)
            for (int x = -reach; x <= reach; x++) {
                const double q =
                    sqrt(x * x + y * y + z * z) * fluid->seeds->spacing / fluid->frame.support;
                moment -= q * tr_sph_slope(TR_FLUID_KERNEL, q) / dimensions;
                sum += tr_sph_shape(TR_FLUID_KERNEL, q);
                sum_beyond += z > 0 ? tr_sph_shape(TR_FLUID_KERNEL, q) : 0;
                gradient_beyond -=
                    z > 0 ? tr_sph_slope(TR_FLUID_KERNEL, q) * z / sqrt(x * x + y * y + z * z) : 0;
            }
    const float spacing = (float)(fluid->seeds->spacing / fluid->frame.support);
    const tr_wall_sums sheets = tr_wall_sums_at((tr_wall_lattice){spacing, 1, 1}, spacing / 2);
    fluid->model.lattice = (tr_wall_lattice){spacing, (float)(sum_beyond / sum) / sheets.volume,
                                             (float)(gradient_beyond / moment) / sheets.gradient};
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
    const tr_seeds *seeds = fluid->seeds;
    const double density = fluid->world.fluid_density;
    const tr_bodies *bodies = &fluid->bodies;
    const double weight = calibrate(fluid), fluid_volume = tr_seeds_volume(fluid->seeds);
    tr_fluid_particle *particles;
    tr_fluid_state *states;
    double surface;
    TR_TRY(find_surface(stage, fluid, &surface));
    TR_TRY(tr_buffer_map(&stage->context, fluid->particles, TR_WRITE, &particles));
    TR_TRY(tr_buffer_map(&stage->context, fluid->states, TR_WRITE, &states));
    for (uint32_t row = 0; row < model->count; row++) {
        tr_double3 position;
        tr_float3 velocity;
        double volume = fluid_volume, pressure = NAN;
        if (row < model->fluid_count) {
            position = tr_fluid_start_of(fluid, row);
            velocity = tr_float3_narrowed(tr_seeds_velocity(seeds, row));
            volume = fluid->keeps_masses ? tr_seeds_value(seeds, "mass", row) / density : volume;
            pressure = fluid->keeps_masses ? tr_seeds_value(seeds, "pressure", row) / density : NAN;
        } else {
            const uint32_t index = row - model->fluid_count;
            position = bodies->positions[index];
            velocity = bodies->particles[index].velocity;
            volume = bodies->all[bodies->owners[index]].volume;
        }
        const bool is_compressed = pressure < model->sound_square;
        if (!is_compressed)
            pressure = surface + tr_double3_dot(fluid->world.gravity, position);
        const tr_split3 place = tr_fluid_place(&fluid->frame, position);
        particles[row] = (tr_fluid_particle){place.high, (float)fmax(pressure, 0), velocity,
                                             (float)(weight * volume)};
        states[row] = (tr_fluid_state){place.low, particles[row].pressure, .row = row,
                                       .preload = is_compressed ? 0 : particles[row].pressure};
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
    TR_TRY(tr_buffer_create(context, fluid->arena, sizeof(tr_fluid_clock), &fluid->device_clock));
    return tr_program_get(context, &tr_fluid_source, &fluid->program, TR_NO_OPTIONS);
}

tr_status tr_fluid_set_up(tr_stage *stage, tr_fluid *fluid) {
    const tr_fluid_settings *settings = stage->settings;
    tr_arena_clear(fluid->arena);
    *fluid = (tr_fluid){fluid->arena, .world.gravity = fluid->world.gravity};
    TR_TRY(load_seeds(stage, fluid));
    TR_TRY(tr_obstacles_load(stage, fluid->arena, &fluid->boundary.obstacles));
    const tr_bounds box = find_box(stage, fluid);
    TR_TRY(remove_overlaps(stage, fluid, &box));
    TR_TRY(make_bodies(stage, fluid));
    fluid->frame.support = choose_support(stage, fluid->seeds);
    place_walls(fluid, &box);
    choose_sound_speed(stage, fluid);
    choose_coefficients(settings, fluid);
    tr_fluid_start_clock(stage, fluid);
    if (fluid->boundary.obstacles.moves && settings->box.dimensions == 0)
        tr_say(
            stage->warnings,
            "without 'box', walls stand close round the fluid however 'obstacles' move; give it");
    TR_TRY(tr_boundary_create(stage, fluid->arena, &fluid->frame, fluid->sound_speed,
                              fluid->model.count, &fluid->boundary));
    TR_TRY(make_buffers(stage, fluid));
    TR_TRY(seed_particles(stage, fluid));
    return tr_fluid_make_constants(stage, fluid);
}
