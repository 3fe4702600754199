#include "pipeline/stages/dynamics/sph_fluid/bodies.h"

#include "pipeline/spatial/neighbors.h"

#define COARSEST 1.2 // a particle's side, in spacings of the fluid
#define FRICTION 0.3

static tr_double3 plus(tr_double3 a, tr_double3 b) {
    return tr_double3_step(a, b, 1);
}

static tr_double3 combine(const tr_double3 columns[3], tr_double3 weights) {
    const tr_double3 first = tr_double3_times(columns[0], weights.x);
    return tr_double3_step(tr_double3_step(first, columns[1], weights.y), columns[2], weights.z);
}

static tr_double3 resolve(const tr_double3 rows[3], tr_double3 vector) {
    return (tr_double3){{tr_double3_dot(rows[0], vector), tr_double3_dot(rows[1], vector),
                         tr_double3_dot(rows[2], vector)}};
}

static tr_double3 widen(tr_float3 triple) {
    return (tr_double3){{triple.x, triple.y, triple.z}};
}

static tr_double3 seed_position(const tr_seeds *seeds, int64_t index) {
    double position[3];
    tr_seeds_locate(seeds, index, position);
    return tr_double3_from(position);
}

tr_status tr_bodies_add(tr_bodies *bodies, const tr_seeds *seeds, double density, double spacing,
                        tr_error *error) {
    tr_body *body = &bodies->all[bodies->count++];
    *body = (tr_body){seeds,
                      density,
                      density * tr_seeds_volume(seeds) * (double)seeds->count,
                      .splits = {1, 1, 1},
                      .first = bodies->particle_count,
                      .radius = INFINITY};
    double count = (double)seeds->count;
    for (int axis = 0; axis < seeds->dimensions; axis++) {
        const double splits = ceil(seeds->cell[axis] / (COARSEST * spacing));
        count *= splits;
        if (count + (double)body->first > TR_MOST_TREE_ROWS)
            return TR_FAIL(error, TR_FAILED,
                           "'%s' is as large as over %d particles of the fluid; check its units",
                           seeds->name, TR_MOST_TREE_ROWS);
        body->splits[axis] = (int64_t)splits;
        body->radius = fmin(body->radius, seeds->cell[axis] / splits / 2);
    }
    body->count = (int64_t)count;
    body->volume = body->mass / density / count;
    bodies->particle_count += body->count;
    return TR_OK;
}

static tr_double3 arm_of(const tr_body *body, int64_t particle) {
    double position[3];
    tr_seeds_locate(body->seeds, particle % body->seeds->count, position);
    int64_t part = particle / body->seeds->count;
    for (int axis = 0; axis < 3; axis++) {
        const double share =
            ((double)(part % body->splits[axis]) + 0.5) / (double)body->splits[axis];
        position[axis] += (share - 0.5) * body->seeds->cell[axis];
        part /= body->splits[axis];
    }
    return tr_double3_minus(tr_double3_from(position), body->start);
}

// Each particle also has the inertia of a small cube, so even a line of them has some on every
// axis.
static void invert_inertia(tr_body *body, const tr_double3 *arms) {
    const double mass = body->mass / (double)body->count;
    tr_double3 inertia[3];
    for (int axis = 0; axis < 3; axis++) {
        const tr_double3 unit = tr_double3_axis(axis);
        inertia[axis] = tr_double3_times(unit, body->mass * body->radius * body->radius * 2 / 3);
        for (int64_t i = 0; i < body->count; i++)
            inertia[axis] = tr_double3_step(
                inertia[axis], tr_double3_cross(arms[i], tr_double3_cross(unit, arms[i])), mass);
    }
    for (int axis = 0; axis < 3; axis++) {
        const tr_double3 normal =
            tr_double3_cross(inertia[(axis + 1) % 3], inertia[(axis + 2) % 3]);
        body->inverse_inertia[axis] =
            tr_double3_times(normal, 1 / tr_double3_dot(normal, inertia[axis]));
    }
}

static void find_angular_velocity(tr_body *body) {
    body->angular_velocity = combine(
        body->axes, resolve(body->inverse_inertia, resolve(body->axes, body->angular_momentum)));
}

static void track_arm(const tr_body *body, tr_double3 arm, tr_double3 *position,
                      tr_double3 *velocity) {
    const tr_double3 turned = combine(body->axes, arm);
    *position = plus(body->center, turned);
    *velocity = plus(body->velocity, tr_double3_cross(body->angular_velocity, turned));
}

void tr_body_track(const tr_body *body, int64_t index, tr_double3 *position, tr_double3 *velocity) {
    track_arm(body, tr_double3_minus(seed_position(body->seeds, index), body->start), position,
              velocity);
}

// Returns the greatest speed, or NaN.
static double place_particles(tr_bodies *bodies) {
    double most = 0;
    for (int64_t i = 0; i < bodies->particle_count; i++) {
        tr_double3 position, velocity;
        track_arm(&bodies->all[bodies->owners[i]], bodies->arms[i], &position, &velocity);
        bodies->positions[i] = position;
        bodies->particles[i].velocity = tr_float3_narrowed(velocity);
        const double square = tr_double3_dot(velocity, velocity);
        most = square > most || isnan(square) ? square : most;
    }
    return sqrt(most);
}

// It starts with the momentum, linear and angular, that its seeds have.
static void set_initial_motion(tr_body *body) {
    const tr_seeds *seeds = body->seeds;
    const double share = 1 / (double)seeds->count;
    for (int64_t i = 0; i < seeds->count; i++) {
        body->start = tr_double3_step(body->start, seed_position(seeds, i), share);
        body->velocity = tr_double3_step(body->velocity, tr_seeds_velocity(seeds, i), share);
    }
    for (int64_t i = 0; i < seeds->count; i++) {
        const tr_double3 arm = tr_double3_minus(seed_position(seeds, i), body->start);
        body->angular_momentum =
            tr_double3_step(body->angular_momentum,
                            tr_double3_cross(arm, tr_seeds_velocity(seeds, i)), body->mass * share);
    }
    body->center = body->start;
    for (int axis = 0; axis < 3; axis++)
        body->axes[axis] = tr_double3_axis(axis);
}

tr_status tr_bodies_assemble(tr_bodies *bodies, tr_arena *arena, tr_error *error) {
    TR_TRY(TR_ALLOCATE(arena, bodies->particles, bodies->particle_count, error));
    TR_TRY(TR_ALLOCATE(arena, bodies->positions, bodies->particle_count, error));
    TR_TRY(TR_ALLOCATE(arena, bodies->arms, bodies->particle_count, error));
    TR_TRY(TR_ALLOCATE(arena, bodies->owners, bodies->particle_count, error));
    for (int owner = 0; owner < bodies->count; owner++) {
        tr_body *body = &bodies->all[owner];
        set_initial_motion(body);
        for (int64_t i = 0; i < body->count; i++) {
            bodies->arms[body->first + i] = arm_of(body, i);
            bodies->owners[body->first + i] = (uint32_t)owner;
        }
        invert_inertia(body, bodies->arms + body->first);
        find_angular_velocity(body);
    }
    place_particles(bodies);
    return TR_OK;
}

static void apply(tr_body *body, tr_double3 position, tr_double3 force) {
    const tr_double3 arm = tr_double3_minus(position, body->center);
    body->force = plus(body->force, force);
    body->torque = plus(body->torque, tr_double3_cross(arm, force));
}

typedef struct {
    tr_double3 overlap;  // the move that would part them; zero if they do not touch
    tr_double3 velocity; // against what it touches
    tr_body *other;      // NULL for a wall or an obstacle
} contact;

static contact find_contact(const tr_bodies *bodies, const tr_bounds *walls, int64_t index) {
    const tr_body_particle *particle = &bodies->particles[index];
    const double radius = bodies->all[bodies->owners[index]].radius;
    const tr_double3 position = bodies->positions[index];
    double depths[3];
    for (int axis = 0; axis < 3; axis++)
        depths[axis] =
            tr_clamp(position.at[axis], walls->low[axis] + radius, walls->high[axis] - radius) -
            position.at[axis];
    const contact with_wall = {tr_double3_from(depths), widen(particle->velocity), NULL};
    if (radius - particle->obstacle_distance > tr_double3_length(with_wall.overlap))
        return (contact){tr_double3_times(widen(particle->obstacle_normal),
                                          radius - particle->obstacle_distance),
                         tr_double3_minus(with_wall.velocity, widen(particle->obstacle_velocity)),
                         NULL};
    if (particle->touched == TR_NO_BODY_PARTICLE ||
        tr_double3_dot(with_wall.overlap, with_wall.overlap) > 0)
        return with_wall;
    const tr_body_particle *touched = &bodies->particles[particle->touched];
    tr_body *other = &bodies->all[bodies->owners[particle->touched]];
    const tr_double3 offset = tr_double3_minus(position, bodies->positions[particle->touched]);
    const double depth = fmax(radius + other->radius - tr_double3_length(offset), 0);
    return (contact){tr_double3_times(tr_double3_unit(offset), depth),
                     tr_double3_minus(with_wall.velocity, widen(touched->velocity)), other};
}

// A spring and a damper, with Coulomb friction, for each unit of mass.
static tr_double3 penalty_force(const contact *touch, double rate) {
    const tr_double3 normal = tr_double3_unit(touch->overlap);
    const double normal_speed = tr_double3_dot(touch->velocity, normal);
    const double normal_force =
        fmax(rate * (rate * tr_double3_length(touch->overlap) - normal_speed), 0);
    const tr_double3 slide = tr_double3_step(touch->velocity, normal, -normal_speed);
    const double friction = fmin(rate * tr_double3_length(slide), FRICTION * normal_force);
    return tr_double3_step(tr_double3_times(normal, normal_force), tr_double3_unit(slide),
                           -friction);
}

// A body's contacts share its mass, so it is as stiff on a corner as on a face.
static void add_contacts(tr_bodies *bodies, const tr_body_world *world) {
    for (int64_t i = 0; i < bodies->particle_count; i++) {
        const contact touch = find_contact(bodies, &world->walls, i);
        bodies->all[bodies->owners[i]].contacts += tr_double3_dot(touch.overlap, touch.overlap) > 0;
    }
    for (int64_t i = 0; i < bodies->particle_count; i++) {
        tr_body *body = &bodies->all[bodies->owners[i]];
        if (body->contacts == 0)
            continue;
        const contact touch = find_contact(bodies, &world->walls, i);
        if (tr_double3_dot(touch.overlap, touch.overlap) == 0)
            continue;
        // Two bodies each find their contact, so each applies half.
        const double mass =
            touch.other ? 0.5 / (1 / body->mass + 1 / touch.other->mass) : body->mass;
        const tr_double3 force = tr_double3_times(penalty_force(&touch, world->contact_rate),
                                                  mass / (double)body->contacts);
        apply(body, bodies->positions[i], force);
        if (touch.other)
            apply(touch.other, bodies->positions[i], tr_double3_times(force, -1));
    }
}

// Cayley's form of a small rotation keeps the axes orthonormal, and needs no sine.
static void advance(tr_body *body, double dt) {
    body->velocity = tr_double3_step(body->velocity, body->force, dt / body->mass);
    body->angular_momentum = tr_double3_step(body->angular_momentum, body->torque, dt);
    body->center = tr_double3_step(body->center, body->velocity, dt);
    find_angular_velocity(body);
    const tr_double3 half = tr_double3_times(body->angular_velocity, dt / 2);
    for (int axis = 0; axis < 3; axis++) {
        const tr_double3 once = tr_double3_cross(half, body->axes[axis]);
        body->axes[axis] =
            tr_double3_step(body->axes[axis], plus(once, tr_double3_cross(half, once)),
                            2 / (1 + tr_double3_dot(half, half)));
    }
}

double tr_bodies_move(tr_bodies *bodies, const tr_body_world *world, double dt) {
    for (tr_body *body = bodies->all; body < bodies->all + bodies->count; body++) {
        body->force = tr_double3_times(world->gravity, body->mass);
        body->torque = (tr_double3){0};
        body->contacts = 0;
        for (int64_t i = body->first; i < body->first + body->count; i++)
            apply(body, bodies->positions[i],
                  tr_double3_times(widen(bodies->particles[i].acceleration),
                                   world->fluid_density * body->volume));
    }
    add_contacts(bodies, world);
    for (int i = 0; i < bodies->count; i++)
        advance(&bodies->all[i], dt);
    return place_particles(bodies);
}

tr_status tr_bodies_archive(tr_bodies *bodies, tr_archive *archive) {
    for (int i = 0; i < bodies->count; i++) {
        tr_body *body = &bodies->all[i];
        TR_TRY(TR_ARCHIVE(archive, body->center));
        TR_TRY(TR_ARCHIVE(archive, body->axes));
        TR_TRY(TR_ARCHIVE(archive, body->velocity));
        TR_TRY(TR_ARCHIVE(archive, body->angular_momentum));
        TR_TRY(TR_ARCHIVE(archive, body->angular_velocity));
    }
    if (archive->is_loading)
        place_particles(bodies);
    return TR_OK;
}
