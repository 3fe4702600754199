#include "pipeline/stages/dynamics/pbd/simulation.h"

#include "pipeline/stages/dynamics/pbd/settings.h"

// Work is counted in constraints. Checking on a device drains its queue, so it is done only about
// as often as an interrupt needs.
enum { WORK_BETWEEN_CHECKS = 10000000, LAUNCH_WORK = 4000, SEARCH_WORK_PER_PARTICLE = 200 };

// In edges, and in one substep.
#define LONGEST_MOVE 1e6

// A root-mean-square strain that nobody means by "stiff".
#define LOOSE_STRAIN 0.1

static tr_status partition_constraints(tr_stage *stage, tr_arena *arena,
                                       const tr_simulation *simulation, tr_partition *partition) {
    static const char *const names[] = {"stretch_constraints", "bend_constraints",
                                        "volume_constraints"};
    const tr_model *model = &simulation->model;
    tr_links constraints[] = {model->edges, model->hinges, {model->tet_count, model->cells.items}};
    for (int kind = 0; kind < TR_CONSTRAINT_KINDS; kind++)
        if (isinf(simulation->compliances[kind]))
            constraints[kind].count = 0;
    TR_TRY(tr_partition_build(stage, arena, model->particle_count, model->edges, constraints,
                              partition));
    tr_stage_report(stage, "constraints", (double)partition->constraint_count);
    for (int kind = 0; kind < TR_CONSTRAINT_KINDS; kind++)
        if (constraints[kind].count > 0)
            tr_stage_report(stage, names[kind], (double)constraints[kind].count);
    tr_stage_report(stage, "colors", partition->most_colors);
    return TR_OK;
}

tr_status tr_simulation_begin(tr_stage *stage, tr_simulation *simulation) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_pbd_settings *settings = stage->settings;
    tr_arena *arena = simulation->arena;
    tr_model *model = &simulation->model;
    tr_pbd_particles *particles = &simulation->particles;
    tr_arena_clear(arena);
    simulation->contacts = (tr_contacts){0};
    simulation->steps_taken = simulation->substeps_taken = simulation->most_substeps = 0;

    tr_partition partition;
    TR_TRY(tr_meshes_join(stage, arena, stage->frame, &simulation->joined));
    TR_TRY(tr_model_build(stage, arena, &simulation->joined.table, model));
    TR_TRY(partition_constraints(stage, &scratch, simulation, &partition));
    TR_TRY(
        tr_pbd_particles_create(stage, arena, &simulation->joined, model, &partition, particles));
    TR_TRY(tr_pbd_solver_create(stage, arena, &partition, particles, &simulation->solver));
    if (simulation->wind.has_air || settings->self_collision)
        TR_TRY(tr_model_find_faces(stage, arena, model));
    TR_TRY(tr_wind_begin(stage, arena, model, &partition, &simulation->wind));
    if (settings->self_collision)
        TR_TRY(
            tr_contacts_create(stage, arena, model, &partition, particles, &simulation->contacts));

    const int launches = partition.phase_count + (particles->collider_count > 0) +
                         2 * (simulation->contacts.face_count > 0);
    tr_stage_report(stage, "launches_per_iteration", launches);
    simulation->iteration_work = partition.constraint_count + (launches + 1) * LAUNCH_WORK +
                                 particles->count * (1 + particles->collider_count);
    return TR_OK;
}

static tr_status count_work(tr_stage *stage, tr_simulation *simulation, int64_t work) {
    simulation->unchecked_work += work;
    if (simulation->unchecked_work < WORK_BETWEEN_CHECKS)
        return TR_OK;
    simulation->unchecked_work = 0;
    TR_TRY(tr_pbd_particles_check(stage, &simulation->particles));
    return tr_stage_poll(stage);
}

static tr_status iterate(tr_stage *stage, tr_simulation *simulation, double length) {
    const tr_pbd_particles *particles = &simulation->particles;
    tr_iteration iteration = {0};
    for (int kind = 0; kind < TR_CONSTRAINT_KINDS; kind++)
        iteration.alpha_tilde[kind] =
            (float)fmin(simulation->compliances[kind] / length / length, 1e37);
    for (int64_t i = 0; i < simulation->iterations; i++) {
        iteration.is_first = i == 0;
        TR_TRY(tr_pbd_solver_iterate(&stage->context, &simulation->solver, iteration, particles));
        TR_TRY(tr_contacts_solve(&stage->context, &simulation->contacts, particles));
        TR_TRY(tr_pbd_particles_collide(&stage->context, particles));
        TR_TRY(count_work(stage, simulation, simulation->iteration_work));
    }
    return TR_OK;
}

static tr_status take_substep(tr_stage *stage, tr_simulation *simulation, double time,
                              double length) {
    const tr_pbd_settings *settings = stage->settings;
    const tr_pbd_particles *particles = &simulation->particles;
    tr_context *context = &stage->context;
    const double *gravity = settings->gravity.values;
    const tr_substep substep = {
        .gravity = {(float)gravity[0], (float)gravity[1], (float)gravity[2]},
        .time = (float)time,
        .length = (float)length,
        .decay = (float)exp(-settings->damping * length),
        .longest_move = (float)(LONGEST_MOVE * simulation->model.spacing),
        .step = (int32_t)simulation->steps_taken + 1,
    };
    TR_TRY(tr_wind_apply(context, &simulation->wind, substep.length, particles));
    TR_TRY(tr_pbd_particles_predict(context, particles, substep));
    TR_TRY(tr_contacts_find(context, &simulation->contacts, substep.length, particles));
    if (settings->self_collision)
        TR_TRY(count_work(stage, simulation, particles->count * SEARCH_WORK_PER_PARTICLE));
    TR_TRY(iterate(stage, simulation, length));
    return tr_pbd_particles_update_velocity(context, particles, substep);
}

tr_status tr_simulation_advance(tr_stage *stage, tr_simulation *simulation, int64_t step,
                                bool *again) {
    const tr_pbd_settings *settings = stage->settings;
    while (simulation->steps_taken < step) {
        if (simulation->substeps_taken == 0) {
            simulation->substeps = simulation->least_substeps;
            TR_TRY(tr_contacts_limit_substep(stage, &simulation->contacts, &simulation->particles,
                                             &simulation->substeps));
            simulation->most_substeps = TR_MAX(simulation->most_substeps, simulation->substeps);
        }
        const double length = settings->dt / (double)simulation->substeps;
        const double time = (double)simulation->steps_taken * settings->dt +
                            (double)simulation->substeps_taken * length;
        TR_TRY(tr_wind_seek(&simulation->wind, time + length / 2, again));
        if (*again)
            return TR_OK;
        TR_TRY(take_substep(stage, simulation, time, length));
        simulation->substeps_taken = (simulation->substeps_taken + 1) % simulation->substeps;
        simulation->steps_taken += simulation->substeps_taken == 0;
    }
    return tr_pbd_particles_check(stage, &simulation->particles);
}

static void report_strain(tr_stage *stage, const tr_simulation *simulation,
                          const double *positions) {
    const tr_model *model = &simulation->model;
    double squares = 0, most = 0, count = 0;
    for (int64_t i = 0; i < model->edges.count; i++) {
        const double rest = tr_link_measure(model->edges.items[i], model->positions);
        if (rest == 0)
            continue;
        const double strain = fabs(tr_link_measure(model->edges.items[i], positions) / rest - 1);
        squares += strain * strain;
        most = TR_MAX(most, strain);
        count++;
    }
    const double residual = count > 0 ? sqrt(squares / count) : 0;
    tr_stage_report(stage, "residual_strain", residual);
    tr_stage_report(stage, "max_strain", most);
    if (simulation->compliances[TR_STRETCH] == 0 && residual > LOOSE_STRAIN)
        tr_say(
            stage->warnings,
            "edges that should not stretch end %.3g %% from their length; use a smaller 'dt', or "
            "more 'substeps'",
            100 * residual);
}

// A tetrahedron that has turned inside out counts against the volume.
static double volume_change(const tr_model *model, const double *positions) {
    double before = 0, after = 0;
    for (int64_t i = 0; i < model->tet_count; i++) {
        const double rest = tr_link_measure(model->cells.items[i], model->positions);
        before += fabs(rest);
        after += copysign(1, rest) * tr_link_measure(model->cells.items[i], positions);
    }
    return before > 0 ? after / before - 1 : 0;
}

tr_status tr_simulation_report(tr_stage *stage, const tr_simulation *simulation,
                               const tr_batch *result) {
    const double *positions;
    TR_TRY(tr_buffer_map(&stage->context, result->columns[TR_POSITION], TR_READ, &positions));
    tr_stage_report(stage, "substeps", (double)simulation->most_substeps);
    report_strain(stage, simulation, positions);
    tr_stage_report(stage, "volume_change", volume_change(&simulation->model, positions));
    return TR_OK;
}
