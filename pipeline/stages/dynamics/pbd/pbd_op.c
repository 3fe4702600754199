#include "pipeline/stages/dynamics/pbd/colliders.h"
#include "pipeline/stages/dynamics/pbd/pins.h"
#include "pipeline/stages/dynamics/pbd/settings.h"
#include "pipeline/stages/dynamics/pbd/simulation.h"
#include "pipeline/stages/dynamics/steps.h"

enum { MOST_STEPS = 1000000000 };
enum { DEFAULT_SUBSTEPS = 12, DEFAULT_ITERATIONS = 4 };

#define COMPLIANCE_FORM "a number from 0 up, or `off`"

static tr_status read_compliance(const char *key, const tr_value *value, double *compliance,
                                 tr_error *error) {
    bool is_on;
    if (tr_value_to_number(value, compliance) && *compliance >= 0)
        return TR_OK;
    *compliance = INFINITY;
    if (tr_value_to_flag(value, &is_on) && !is_on)
        return TR_OK;
    return TR_REJECT(error, key, "'%s' takes a compliance, which is %s, not %s", key,
                     COMPLIANCE_FORM, TR_VALUE_TEXT(value));
}

// Without `every`, each frame of the meshes starts a simulation of its own.
static tr_status plan_frames(tr_stage *stage) {
    const tr_pbd_settings *settings = stage->settings;
    tr_series *series = &stage->output.series;
    for (int i = 0; i < tr_meshes_count(stage); i++) {
        const tr_input *mesh = &stage->inputs[i];
        if (mesh->layout->series.count == 0)
            continue;
        if (settings->every > 0)
            return TR_REJECT(stage->error, "every",
                             "'%s' is a series, and pbd runs once for each frame; remove 'every'",
                             mesh->name);
        if (series->count > 0 && series->count != mesh->layout->series.count)
            return TR_REJECT(stage->error, "mesh",
                             "'%s' has %lld frames and another mesh %lld; give them as many",
                             mesh->name, (long long)mesh->layout->series.count,
                             (long long)series->count);
        *series = mesh->layout->series;
    }
    if (settings->every == 0)
        return TR_OK;
    return tr_steps_plan_frames(stage, settings->steps, settings->every, settings->dt);
}

// Cells are not counted until a mesh is read, so this takes the usual number for each vertex.
static int64_t bytes_for_mesh(const tr_stage *stage, const tr_layout *mesh, bool on_cpu) {
    const tr_pbd_settings *settings = stage->settings;
    const tr_simulation *simulation = stage->state;
    const bool is_solid = mesh->has_elements[TR_TETS];
    const int faces = !is_solid && mesh->has_elements[TR_TRIANGLES] ? 2 : is_solid;
    const int edges = is_solid ? 7 : faces + 1;
    const int others =
        isinf(simulation->compliances[is_solid ? TR_VOLUME : TR_BEND]) ? 0 : edges - (edges != 3);
    size_t bytes = sizeof(tr_particle) + sizeof(tr_motion) + sizeof(uint32_t);
    bytes += on_cpu ? (size_t)(edges * (TR_BLOCK_CORNERS + 2) + others * (TR_BLOCK_CORNERS + 4)) * 4
                    : (size_t)(edges + others) * (sizeof(tr_patch_constraint) + 4) + 8 +
                          3 * sizeof(double);
    if (simulation->wind.has_air)
        bytes += 4 + (size_t)faces * 3 * sizeof(tr_corner_face);
    if (settings->self_collision)
        bytes +=
            sizeof(tr_rest_vertex) + TR_CONTACTS * sizeof(tr_contact) + 9 +
            sizeof(tr_correction) *
                (size_t)(on_cpu ? TR_MIN(stage->context.threads, TR_MOST_CORRECTION_SETS) : 1) +
            (size_t)faces * (sizeof(tr_face) + sizeof(tr_float3) + sizeof(tr_face_leaf) / TR_LEAF +
                             TR_TREE_ROW_BYTES + (on_cpu ? 0 : TR_TREE_SCRATCH_ROW_BYTES));
    return tr_size_times(TR_MAX(mesh->most_rows, 0), (int64_t)bytes);
}

static tr_status plan(tr_stage *stage) {
    const tr_pbd_settings *settings = stage->settings;
    tr_simulation *simulation = stage->state;
    tr_error *error = stage->error;
    const int meshes = tr_meshes_count(stage);
    TR_TRY(
        read_compliance("stretch", settings->stretch, &simulation->compliances[TR_STRETCH], error));
    TR_TRY(read_compliance("bend", settings->bend, &simulation->compliances[TR_BEND], error));
    TR_TRY(read_compliance("volume", settings->volume, &simulation->compliances[TR_VOLUME], error));
    simulation->iterations = settings->iterations > 0 ? settings->iterations : DEFAULT_ITERATIONS;
    simulation->least_substeps = settings->substeps > 0     ? settings->substeps
                                 : settings->iterations > 0 ? 1
                                                            : DEFAULT_SUBSTEPS;
    if (settings->density.count > 1 && settings->density.count != meshes)
        return TR_REJECT(error, "density",
                         "'density' has %d numbers for %d mesh%s; give one, or one each",
                         settings->density.count, meshes, meshes == 1 ? "" : "es");
    if (!settings->self_collision && !isnan(settings->thickness))
        return TR_REJECT(error, "thickness", "'thickness' needs 'self_collision: true'; add that");
    if (!settings->self_collision && meshes > 1)
        tr_say(stage->remarks, "the meshes pass through each other without 'self_collision: true'");

    TR_TRY(tr_meshes_plan(stage));
    TR_TRY(plan_frames(stage));
    TR_TRY(tr_pins_plan(stage));
    TR_TRY(tr_colliders_plan(stage));
    TR_TRY(tr_wind_plan(stage, &simulation->wind));
    tr_needs *needs = &stage->needs;
    needs->features |= TR_FEATURE_FLOAT64;
    for (int i = 0; i < meshes; i++) {
        const tr_layout *mesh = stage->inputs[i].layout;
        needs->cpu.fixed_bytes =
            tr_size_plus(needs->cpu.fixed_bytes, bytes_for_mesh(stage, mesh, true));
        needs->opencl.fixed_bytes =
            tr_size_plus(needs->opencl.fixed_bytes, bytes_for_mesh(stage, mesh, false));
    }
    return tr_arena_nest(&stage->arena, &simulation->arena, error);
}

static tr_status begin(tr_stage *stage) {
    return tr_simulation_begin(stage, stage->state);
}

static tr_status advance(tr_stage *stage, bool *again) {
    const tr_pbd_settings *settings = stage->settings;
    tr_simulation *simulation = stage->state;
    const int64_t step = tr_step_of_frame(settings->steps, settings->every, stage->frame);
    TR_TRY(tr_simulation_advance(stage, simulation, step, again));
    if (*again)
        return TR_OK;
    tr_batch *result;
    TR_TRY(tr_pbd_particles_emit(stage, &simulation->particles, &simulation->joined, &result));
    return step == settings->steps ? tr_simulation_report(stage, simulation, result) : TR_OK;
}

static const tr_port ports[] = {
    {"mesh", TR_MESH, TR_GATHERED, .takes_several = true,
     .help = "The bodies, at rest; a `velocity` column sets them going."},
    {"wind", TR_FIELD, TR_SAMPLED, .is_optional = true,
     .help = "The velocity of the air, which is still outside the field."},
    {0},
};

#define KEY(member) TR_KEY(tr_pbd_settings, member)
#define VECTOR .range = TR_BETWEEN(-1e38, 1e38), .fewest = 3, .most = 3

static const tr_parameter parameters[] = {
    {KEY(dt), TR_TAKES_NUMBER, "The length of a step.", .fallback = "0.01",
     .range = {0, 1e38, true}, .unit = "s"},
    {KEY(steps), TR_TAKES_INTEGER, "How many to take.", .fallback = "100",
     .range = TR_BETWEEN(0, MOST_STEPS)},
    {KEY(substeps), TR_TAKES_INTEGER,
     "Parts of a step, which stiffen a body more than the same work in `iterations` does; if left "
     "out, 12, or 1 when `iterations` is given. `self_collision` takes more while it needs them.",
     .range = TR_BETWEEN(1, 1e6)},
    {KEY(iterations), TR_TAKES_INTEGER,
     "Passes over the constraints in each substep; 4 if left out.", .range = TR_BETWEEN(1, 1e9)},
    {KEY(every), TR_TAKES_INTEGER,
     "Steps from one frame to the next, with the start and the end included; if left out, the end "
     "alone.",
     .range = TR_AT_LEAST(1)},
    {KEY(stretch), TR_TAKES_ANY, "The compliance of an edge; 0 is rigid.", .fallback = "0",
     .unit = "m/N", .form = COMPLIANCE_FORM},
    {KEY(bend), TR_TAKES_ANY, "The compliance of the angle between two triangles.",
     .fallback = "1000", .unit = "rad/(N m)", .form = COMPLIANCE_FORM},
    {KEY(volume), TR_TAKES_ANY, "The compliance of a tetrahedron's volume.", .fallback = "0",
     .unit = "m³/Pa", .form = COMPLIANCE_FORM},
    {KEY(density), TR_TAKES_NUMBERS,
     "Mass for each unit of length, area or volume: one number, or one for each mesh. A `mass` "
     "column overrides it.",
     .fallback = "1", .range = TR_POSITIVE},
    {KEY(gravity), TR_TAKES_NUMBERS, "The acceleration of everything.", .fallback = "[0, 0, -9.81]",
     .unit = "m/s²", VECTOR},
    {KEY(damping), TR_TAKES_NUMBER, "The rate at which velocity decays.", .fallback = "0",
     .range = TR_AT_LEAST(0), .unit = "1/s"},
    {KEY(pin), TR_TAKES_RECORDS, "Vertices that are held or dragged.",
     TR_MEMBERS(tr_pin_settings, tr_pin_members)},
    {KEY(colliders), TR_TAKES_RECORDS, "Fixed obstacles.",
     TR_MEMBERS(tr_collider_settings, tr_collider_members)},
    {KEY(self_collision), TR_TAKES_FLAG,
     "Keeps the meshes from passing through themselves and each other.", .fallback = "false"},
    {KEY(thickness), TR_TAKES_NUMBER,
     "How far apart that keeps them; if left out, 0.6 of a cloth's mean edge, or 0.1 of a solid's.",
     .range = TR_BETWEEN(1e-12, 1e12)},
    {KEY(friction), TR_TAKES_NUMBER, "Coulomb's coefficient between the meshes.", .fallback = "0.3",
     .range = TR_BETWEEN(0, 1e6)},
    {KEY(wind), TR_TAKES_NUMBERS, "A constant wind; with no wind at all, there is no air.",
     .unit = "m/s", VECTOR},
    {KEY(start), TR_TAKES_ANY, "The time in the wind's field at which to start; 0 if left out.",
     .form = "a number, or an ISO date"},
    {KEY(air_density), TR_TAKES_NUMBER, "The density of the wind.", .fallback = "1.2",
     .range = TR_BETWEEN(0, 1e30), .unit = "kg/m³"},
    {KEY(drag), TR_TAKES_NUMBER, "The drag coefficient of a face across the wind.", .fallback = "1",
     .range = TR_BETWEEN(0, 1e6)},
    {KEY(lift), TR_TAKES_NUMBER, "Twice the lift coefficient of a face at 45° to the wind.",
     .fallback = "1", .range = TR_BETWEEN(0, 1e6)},
    {0},
};

const tr_op tr_pbd_op = {
    .name = "pbd",
    .summary = "Simulates cloth, soft bodies and ropes by position-based dynamics.",
    .output = "the meshes as one, in their order, with float64 `position` and `velocity`, the "
              "columns that they all have, and `body` (from 0) if there are several.",
    .details =
        "Edges resist stretching, neighbouring triangles bending, and tetrahedra a change of "
        "volume. The result has the same bits for any number of threads. See "
        "[dynamics](dynamics.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_pbd_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(tr_simulation), .plan = plan,
                  .begin = begin, .advance = advance},
};
