#include "pipeline/stages/dynamics/pbd/colliders.h"
#include "pipeline/stages/dynamics/pbd/layers.h"
#include "pipeline/stages/dynamics/pbd/pins.h"
#include "pipeline/stages/dynamics/pbd/report.h"
#include "pipeline/stages/dynamics/pbd/settings.h"
#include "pipeline/stages/dynamics/steps.h"

enum {
    MOST_STEPS = 1000000000,
    SHEET_HOST_BYTES = 700, // for each vertex: the mesh at rest, and the work of ordering it
    SOLID_HOST_BYTES = 1200,
    LIST_BYTES = TR_CONTACTS * sizeof(tr_contact) + sizeof(tr_margins) + 1, // of contacts
    OBSTACLE_VERTEX_BYTES = sizeof(tr_particle) + sizeof(tr_motion) + sizeof(tr_rest_vertex) +
                            2 * sizeof(tr_correction) + LIST_BYTES,
};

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
static int64_t bytes_for_mesh(const tr_stage *stage, int mesh, bool on_cpu) {
    const tr_pbd_settings *settings = stage->settings;
    const tr_simulation *simulation = stage->state;
    const tr_layout *layout = stage->inputs[mesh].layout;
    const tr_material *material = &simulation->materials[mesh];
    const bool is_solid = layout->has_elements[TR_TETS];
    const int faces = !is_solid && layout->has_elements[TR_TRIANGLES] ? 2 : 1;
    const int edges = is_solid ? 7 : faces == 2 ? 3 : 1;
    const int others =
        isinf(material->compliances[is_solid ? TR_VOLUME : TR_BEND]) ? 0 : edges - (edges != 3);
    size_t bytes = sizeof(tr_particle) + sizeof(tr_motion) + sizeof(uint32_t);
    if (material->mu > 0)
        bytes += 6 * sizeof(float) * TR_ELASTIC_BLOCK_ROWS;
    else
        bytes +=
            on_cpu ? (size_t)(edges * (TR_BLOCK_CORNERS + 2) + others * (TR_BLOCK_CORNERS + 4)) * 4
                   : (size_t)(edges + others) * (sizeof(tr_patch_constraint) + 4);
    if (!on_cpu)
        bytes += 8 + 3 * sizeof(double);
    if (simulation->wind.has_air)
        bytes += 4 + (size_t)faces * 3 * sizeof(tr_corner_face);
    if (settings->self_collision || tr_stage_input(stage, "obstacles")) {
        const bool tests_edges =
            is_solid || !isnan(settings->thickness) || !settings->self_collision;
        bytes +=
            sizeof(tr_rest_vertex) + 4 + LIST_BYTES * (size_t)(tests_edges ? 4 : 1) +
            sizeof(tr_correction) *
                (size_t)(on_cpu ? TR_MIN(stage->context.threads, TR_MOST_CORRECTION_SETS) : 1) +
            (size_t)(faces * (TR_FACE_TREE_BYTES + (on_cpu ? 0 : TR_TREE_SCRATCH_ROW_BYTES)));
    }
    return tr_size_times(TR_MAX(layout->most_rows, 0), (int64_t)bytes);
}

static tr_status plan(tr_stage *stage) {
    const tr_pbd_settings *settings = stage->settings;
    tr_simulation *simulation = stage->state;
    const int meshes = tr_meshes_count(stage);
    if (!settings->self_collision && !isnan(settings->thickness) &&
        !tr_stage_input(stage, "obstacles"))
        return TR_REJECT(stage->error, "thickness",
                         "'thickness' needs 'self_collision: true' or 'obstacles'; add one");
    if (!settings->self_collision && meshes > 1)
        tr_say(stage->remarks, "the meshes pass through each other without 'self_collision: true'");

    TR_TRY(tr_meshes_plan(stage));
    TR_TRY(tr_materials_plan(stage, &simulation->materials));
    TR_TRY(plan_frames(stage));
    TR_TRY(tr_pins_plan(stage));
    TR_TRY(tr_colliders_plan(stage));
    TR_TRY(tr_seams_plan(stage));
    TR_TRY(tr_layers_plan(stage));
    TR_TRY(tr_obstacles_plan(stage, (double)settings->steps * settings->dt, OBSTACLE_VERTEX_BYTES));
    TR_TRY(tr_wind_plan(stage, &simulation->wind));
    tr_needs *needs = &stage->needs;
    if (tr_stage_input(stage, "wind"))
        needs->features |= TR_FEATURE_FLOAT64;
    for (int i = 0; i < meshes; i++) {
        const tr_layout *mesh = stage->inputs[i].layout;
        const int64_t host_bytes =
            tr_layout_row_bytes(&stage->output) +
            (mesh->has_elements[TR_TETS] ? SOLID_HOST_BYTES : SHEET_HOST_BYTES);
        needs->resident_bytes = tr_size_plus(needs->resident_bytes,
                                             tr_size_times(TR_MAX(mesh->most_rows, 0), host_bytes));
        needs->cpu.fixed_bytes =
            tr_size_plus(needs->cpu.fixed_bytes, bytes_for_mesh(stage, i, true));
        needs->opencl.fixed_bytes =
            tr_size_plus(needs->opencl.fixed_bytes, bytes_for_mesh(stage, i, false));
    }
    return tr_arena_nest(&stage->arena, &simulation->arena, stage->error);
}

static tr_status begin(tr_stage *stage) {
    TR_TRY(tr_simulation_begin(stage, stage->state));
    return tr_simulation_check_start(stage, stage->state);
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

static tr_status checkpoint(tr_stage *stage, tr_archive *archive) {
    return tr_simulation_archive(stage, stage->state, archive);
}

static const tr_port ports[] = {
    {"mesh", TR_MESH, TR_GATHERED, .takes_several = true,
     .help = "The bodies, at rest unless there is `rest`; a `velocity` column sets them going."},
    {"wind", TR_FIELD | TR_ANY_GRID, TR_SAMPLED, .is_optional = true,
     .help = "The velocity of the air, which is still outside the field."},
    {"rest", TR_MESH | TR_POINTS, TR_GATHERED, .is_optional = true, .takes_several = true,
     .help = "The same vertices at rest, when `mesh` is a later state."},
    TR_OBSTACLES_PORT,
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
     "out, 12, or 1 when `iterations` is given. Collisions and `young` take more if they need "
     "them.",
     .range = TR_BETWEEN(1, 1e6)},
    {KEY(iterations), TR_TAKES_INTEGER,
     "Passes over the constraints in each substep; 4 if left out, or 1 if `young` is all that "
     "acts.",
     .range = TR_BETWEEN(1, 1e9)},
    {KEY(every), TR_TAKES_INTEGER,
     "Steps from one frame to the next, with the start and the end included; if left out, the end "
     "alone.",
     .range = TR_AT_LEAST(1)},
    {KEY(stretch), TR_TAKES_ANY, "The compliance of an edge; 0 is rigid.", .fallback = "0",
     .unit = "m/N", .form = TR_COMPLIANCE_FORM},
    {KEY(bend), TR_TAKES_ANY, "The compliance of the angle between two triangles.",
     .fallback = "1000", .unit = "rad/(N m)", .form = TR_COMPLIANCE_FORM},
    {KEY(volume), TR_TAKES_ANY, "The compliance of a tetrahedron's volume.", .fallback = "0",
     .unit = "m³/Pa", .form = TR_COMPLIANCE_FORM},
    {KEY(young), TR_TAKES_ANY,
     "Young's modulus, which makes tetrahedra neo-Hookean in place of `stretch` and `volume`.",
     .unit = "Pa", .form = TR_MODULUS_FORM},
    {KEY(poisson), TR_TAKES_NUMBERS,
     "Poisson's ratio: one number, or one for each mesh; 0.3 if left out.",
     .range = TR_BETWEEN(0, 0.4999)},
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
    {KEY(colliders), TR_TAKES_RECORDS, "Fixed obstacles of simple shapes.",
     TR_MEMBERS(tr_collider_settings, tr_collider_members)},
    {KEY(self_collision), TR_TAKES_FLAG,
     "Keeps the meshes from passing through themselves and each other.", .fallback = "false"},
    {KEY(thickness), TR_TAKES_NUMBER,
     "How far they stay from each other and from `obstacles`; if left out, 0.6 of a cloth's mean "
     "edge, or 0.1 of a solid's.",
     .range = TR_BETWEEN(1e-12, 1e12)},
    {KEY(friction), TR_TAKES_NUMBER,
     "Coulomb's coefficient between the meshes, and with `obstacles`.", .fallback = "0.3",
     .range = TR_BETWEEN(0, 1e6)},
    {KEY(seams), TR_TAKES_RECORDS,
     "Vertices that are drawn together and sewn; gravity waits for them.",
     TR_MEMBERS(tr_seam_settings, tr_seam_members)},
    {KEY(sew_speed), TR_TAKES_NUMBER, "How fast seams close; if left out, the widest takes 0.4 s.",
     .range = {0, 1e18, true}, .unit = "m/s"},
    {KEY(sew_force), TR_TAKES_NUMBER,
     "The most that a stitch pulls until it is sewn; if left out, its share of about twice the "
     "garment's weight.",
     .range = {0, 1e30, true}, .unit = "N"},
    {KEY(layer), TR_TAKES_INTEGERS, "For each mesh: a higher layer goes outside a lower one.",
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
        "volume, or with `young` any strain. The result has the same bits for any number of "
        "threads. See "
        "[dynamics](dynamics.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_pbd_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(tr_simulation), .plan = plan,
                  .begin = begin, .advance = advance, .checkpoint = checkpoint},
};
