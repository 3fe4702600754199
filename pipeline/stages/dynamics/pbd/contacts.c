#include "pipeline/stages/dynamics/pbd/contacts.h"

#include "pipeline/stages/dynamics/pbd/settings.h"

extern const tr_source tr_contacts_source;

// The tree's boxes are remade for every search. Its order goes stale slowly, and only costs time.
enum { SEARCHES_PER_SORT = 32 };

// Of the mean edge. A sheet needs more, so that edges cannot cross between the vertices.
#define SHEET_THICKNESS 0.6
#define SOLID_THICKNESS 0.1

// In thicknesses: the longest move in a substep, and the speed at which a crowded margin grows.
#define LONGEST_MOVE 0.35
#define MARGIN_GROWTH_RATE 10.0f

enum { MOST_CONTACT_SUBSTEPS = 64 };

static double default_thickness(const tr_model *model) {
    const int64_t count = model->sheet_count > 0 ? model->sheet_count : model->faces.count;
    double sum = 0;
    for (const tr_link *face = model->faces.items; face < model->faces.items + count; face++)
        for (int k = 0; k < 3; k++)
            sum += tr_link_measure(tr_link_edge(face->corners[k], face->corners[(k + 1) % 3]),
                                   model->positions);
    return sum / 3 / (double)count * (model->sheet_count > 0 ? SHEET_THICKNESS : SOLID_THICKNESS);
}

static tr_status describe_surface(tr_context *context, const tr_model *model,
                                  const tr_partition *partition, const tr_contacts *contacts) {
    const uint32_t *slots = partition->slots;
    tr_face *faces;
    tr_rest_vertex *rest_vertices;
    TR_TRY(tr_buffer_map(context, contacts->faces, TR_WRITE, &faces));
    TR_TRY(tr_buffer_map(context, contacts->rest_vertices, TR_WRITE, &rest_vertices));
    for (int64_t row = 0; row < model->particle_count; row++)
        rest_vertices[slots[row]] =
            (tr_rest_vertex){tr_particle_at(model->positions + 3 * row, model->origin).anchor,
                             partition->pieces[row]};
    for (int64_t i = 0; i < model->tet_count; i++)
        for (int k = 0; k < 4; k++)
            rest_vertices[slots[model->cells.items[i].corners[k]]].piece = 0;
    for (int64_t i = 0; i < contacts->face_count; i++) {
        faces[i].is_solid = i >= model->sheet_count;
        for (int k = 0; k < 3; k++) {
            const uint32_t row = model->faces.items[i].corners[k];
            faces[i].corners[k] = slots[row];
            rest_vertices[slots[row]].piece = partition->pieces[row];
        }
    }
    return TR_OK;
}

tr_status tr_contacts_create(tr_stage *stage, tr_arena *arena, const tr_model *model,
                             const tr_partition *partition, const tr_pbd_particles *particles,
                             tr_contacts *contacts) {
    const tr_pbd_settings *settings = stage->settings;
    tr_context *context = &stage->context;
    const int64_t count = particles->count, faces = model->faces.count;
    if (faces == 0) {
        tr_say(stage->warnings, "'self_collision' needs triangles or tets; lines pass each other");
        return TR_OK;
    }
    const double thickness =
        isnan(settings->thickness) ? default_thickness(model) : settings->thickness;
    *contacts = (tr_contacts){
        .arena = arena,
        .material = {(float)thickness, (float)settings->friction},
        .face_count = faces,
        .correction_sets =
            tr_on_opencl(context) ? 1 : TR_MIN(particles->threads, TR_MOST_CORRECTION_SETS),
    };
    tr_stage_report(stage, "thickness", thickness);
#define CREATE(member, items, type)                                                                \
    tr_buffer_create(context, arena, (items) * (int64_t)sizeof(type), &contacts->member)
    TR_TRY(CREATE(faces, faces, tr_face));
    TR_TRY(CREATE(centers, faces, tr_float3));
    TR_TRY(CREATE(face_leaves, tr_divide_up(faces, TR_LEAF), tr_face_leaf));
    TR_TRY(CREATE(rest_vertices, count, tr_rest_vertex));
    TR_TRY(CREATE(margins, count, float));
    TR_TRY(CREATE(top_square, 1, float));
    TR_TRY(CREATE(items, count * TR_CONTACTS, tr_contact));
    TR_TRY(CREATE(counts, count, uint8_t));
    TR_TRY(CREATE(loads, count, uint32_t));
    TR_TRY(CREATE(corrections, count * contacts->correction_sets, tr_correction));
    TR_TRY(tr_buffer_fill(context, contacts->corrections, 0, tr_buffer_bytes(contacts->corrections),
                          0));
    TR_TRY(tr_buffer_fill(context, contacts->margins, 0, tr_buffer_bytes(contacts->margins), 0));
    TR_TRY(describe_surface(context, model, partition, contacts));
    return tr_on_opencl(context)
               ? tr_program_get(context, &tr_contacts_source, &contacts->program, TR_NO_OPTIONS)
               : TR_OK;
}

typedef struct {
    const tr_contact_kernels *kernels;
    tr_particle_view particles;
    tr_contact_view contacts;
} cpu_job;

static tr_status map_job(tr_context *context, const tr_contacts *contacts,
                         const tr_pbd_particles *particles, cpu_job *job) {
    tr_contact_view *view = &job->contacts;
    job->kernels = TR_SIMD_PICK(tr_contact_kernels, context->simd);
    *view =
        (tr_contact_view){contacts->material, contacts->face_count, .lists.count = particles->count,
                          .correction_sets = contacts->correction_sets};
    TR_TRY(tr_buffer_map(context, contacts->faces, TR_READ, &view->faces));
    TR_TRY(tr_buffer_map(context, contacts->rest_vertices, TR_READ, &view->rest_vertices));
    TR_TRY(tr_buffer_map(context, contacts->margins, TR_READ_WRITE, &view->margins));
    TR_TRY(tr_buffer_map(context, contacts->face_leaves, TR_READ_WRITE, &view->face_leaves));
    TR_TRY(tr_buffer_map(context, contacts->items, TR_READ_WRITE, &view->lists.items));
    TR_TRY(tr_buffer_map(context, contacts->counts, TR_READ_WRITE, &view->lists.counts));
    TR_TRY(tr_buffer_map(context, contacts->loads, TR_READ_WRITE, &view->lists.loads));
    TR_TRY(tr_buffer_map(context, contacts->corrections, TR_READ_WRITE, &view->corrections));
    return tr_pbd_particles_map(context, particles, TR_READ_WRITE, &job->particles);
}

static tr_status find_top_square(tr_context *context, const tr_contacts *contacts,
                                 const tr_pbd_particles *particles, float *square) {
    if (!tr_on_opencl(context)) {
        cpu_job job;
        TR_TRY(map_job(context, contacts, particles, &job));
        *square = job.kernels->find_top_square(&job.particles);
        return TR_OK;
    }
    TR_TRY(tr_buffer_fill(context, contacts->top_square, 0, sizeof *square, 0));
    TR_TRY(TR_LAUNCH(context, contacts->program, "find_top_speed", particles->count,
                     TR_VALUE(particles->count), TR_IN(particles->motions),
                     TR_INOUT(contacts->top_square)));
    return tr_buffer_read(context, contacts->top_square, 0, sizeof *square, square);
}

tr_status tr_contacts_limit_substep(tr_stage *stage, const tr_contacts *contacts,
                                    const tr_pbd_particles *particles, int64_t *substeps) {
    const tr_pbd_settings *settings = stage->settings;
    const double *gravity = settings->gravity.values;
    if (contacts->face_count == 0)
        return TR_OK;
    float square;
    TR_TRY(find_top_square(&stage->context, contacts, particles, &square));
    const double speed =
        sqrt((double)square) + settings->dt * hypot(hypot(gravity[0], gravity[1]), gravity[2]);
    const double needed =
        ceil(speed * settings->dt / (LONGEST_MOVE * contacts->material.thickness));
    if (needed > (double)TR_MAX(*substeps, MOST_CONTACT_SUBSTEPS))
        tr_say(stage->warnings, "vertices move too far in a step for collisions to be sure; use a "
                                "smaller 'dt'");
    *substeps = TR_MAX(*substeps, (int64_t)fmin(needed, MOST_CONTACT_SUBSTEPS));
    return TR_OK;
}

static tr_status sort_faces(tr_context *context, tr_contacts *contacts) {
    const tr_positions centers = {contacts->centers, contacts->face_count, TR_FLOAT32,
                                  .dimensions = 3};
    return tr_tree_build(context, contacts->arena, &centers, &contacts->tree);
}

static tr_status find_on_opencl(tr_context *context, tr_contacts *contacts, bool sorts,
                                float growth, const tr_pbd_particles *particles) {
    const tr_tree *tree = &contacts->tree;
    if (sorts) {
        TR_TRY(TR_LAUNCH(context, contacts->program, "find_centers", contacts->face_count,
                         TR_VALUE(contacts->face_count), TR_IN(contacts->faces),
                         TR_IN(particles->places), TR_OUT(contacts->centers)));
        TR_TRY(sort_faces(context, contacts));
        TR_TRY(TR_LAUNCH(context, contacts->program, "fill_leaves",
                         tr_leaves_for(tree->space.count) * TR_LEAF, TR_IN(tree->rows),
                         TR_VALUE(tree->space.count), TR_IN(contacts->faces),
                         TR_IN(contacts->rest_vertices), TR_OUT(contacts->face_leaves)));
    }
    const uint32_t leaves = tr_leaves_for(tree->space.count);
    TR_TRY(TR_LAUNCH(context, contacts->program, "refit_leaves", leaves, TR_VALUE(leaves),
                     TR_IN(particles->places), TR_INOUT(contacts->face_leaves),
                     TR_INOUT(tree->boxes)));
    TR_TRY(tr_tree_refit(context, tree));
    return TR_LAUNCH(context, contacts->program, "find_contacts", particles->count,
                     TR_TREE_ARGUMENTS(tree), TR_IN(contacts->face_leaves),
                     TR_VALUE(particles->count), TR_VALUE(contacts->material), TR_VALUE(growth),
                     TR_IN(contacts->rest_vertices), TR_IN(particles->places),
                     TR_INOUT(contacts->margins), TR_OUT(contacts->items), TR_OUT(contacts->counts),
                     TR_INOUT(contacts->loads));
}

static tr_status find_on_cpu(tr_context *context, tr_contacts *contacts, bool sorts, float growth,
                             const tr_pbd_particles *particles) {
    cpu_job job;
    TR_TRY(map_job(context, contacts, particles, &job));
    if (sorts) {
        tr_float3 *centers;
        TR_TRY(tr_buffer_map(context, contacts->centers, TR_WRITE, &centers));
        job.kernels->find_centers(&job.particles, &job.contacts, centers);
        TR_TRY(sort_faces(context, contacts));
    }
    tr_tree_view tree;
    tr_bounds *boxes;
    TR_TRY(tr_tree_map(context, &contacts->tree, &tree));
    TR_TRY(tr_buffer_map(context, contacts->tree.boxes, TR_READ_WRITE, &boxes));
    if (sorts)
        job.kernels->fill_leaves(&job.contacts, &tree);
    job.kernels->refit_leaves(&job.particles, &job.contacts, &tree, boxes);
    TR_TRY(tr_tree_refit(context, &contacts->tree));
    job.kernels->find_contacts(&job.particles, &job.contacts, &tree, growth);
    return TR_OK;
}

tr_status tr_contacts_find(tr_context *context, tr_contacts *contacts, float length,
                           const tr_pbd_particles *particles) {
    if (contacts->face_count == 0)
        return TR_OK;
    const bool sorts = contacts->searches++ % SEARCHES_PER_SORT == 0;
    const float growth = MARGIN_GROWTH_RATE * contacts->material.thickness * length;
    TR_TRY(tr_buffer_fill(context, contacts->loads, 0, tr_buffer_bytes(contacts->loads), 0));
    return tr_on_opencl(context) ? find_on_opencl(context, contacts, sorts, growth, particles)
                                 : find_on_cpu(context, contacts, sorts, growth, particles);
}

tr_status tr_contacts_solve(tr_context *context, const tr_contacts *contacts,
                            const tr_pbd_particles *particles) {
    if (contacts->face_count == 0)
        return TR_OK;
    if (!tr_on_opencl(context)) {
        cpu_job job;
        TR_TRY(map_job(context, contacts, particles, &job));
        job.kernels->solve(&job.particles, &job.contacts);
        return TR_OK;
    }
    TR_TRY(TR_LAUNCH(context, contacts->program, "project_contacts", particles->count,
                     TR_VALUE(particles->count), TR_VALUE(contacts->material),
                     TR_IN(contacts->items), TR_IN(contacts->counts), TR_IN(contacts->loads),
                     TR_IN(particles->places), TR_INOUT(contacts->corrections)));
    return TR_LAUNCH(context, contacts->program, "apply_corrections", particles->count,
                     TR_VALUE(particles->count), TR_VALUE(contacts->material),
                     TR_INOUT(contacts->corrections), TR_INOUT(particles->places));
}
