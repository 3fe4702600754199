#include "pipeline/stages/dynamics/pbd/materials.h"

#include "pipeline/stages/dynamics/pbd/settings.h"

#define DEFAULT_POISSON 0.3

static tr_status check_count(tr_stage *stage, const char *key, int count) {
    const int meshes = tr_meshes_count(stage);
    if (count <= 1 || count == meshes)
        return TR_OK;
    return TR_REJECT(stage->error, key, "'%s' has %d numbers for %d mesh%s; give one, or one each",
                     key, count, meshes, meshes == 1 ? "" : "es");
}

// A number from 0 up, or infinity for `off`. `takes` says what the key takes.
static tr_status read_for_mesh(tr_stage *stage, const char *key, const char *takes,
                               const tr_value *list, int mesh, double *number) {
    const int count = tr_value_length(list);
    TR_TRY(check_count(stage, key, count));
    const tr_value *value = count > 0 ? tr_value_item(list, mesh % count) : list;
    bool is_on;
    if (tr_value_to_number(value, number) && *number >= 0)
        return TR_OK;
    *number = INFINITY;
    if (tr_value_to_flag(value, &is_on) && !is_on)
        return TR_OK;
    return TR_REJECT(stage->error, key, "'%s' takes %s, not %s", key, takes, TR_VALUE_TEXT(value));
}

// One `young` for all is for those that have tetrahedra.
static tr_status read_moduli(tr_stage *stage, int mesh, tr_material *material) {
    const tr_pbd_settings *settings = stage->settings;
    const tr_input *input = &stage->inputs[mesh];
    const tr_numbers ratios = settings->poisson;
    const double poisson = ratios.count > 0 ? ratios.values[mesh % ratios.count] : DEFAULT_POISSON;
    double young;
    TR_TRY(read_for_mesh(stage, "young", TR_MODULUS_FORM, settings->young, mesh, &young));
    if (young == 0)
        return TR_REJECT(stage->error, "young", "'young' takes " TR_MODULUS_FORM ", not 0");
    if (isinf(young))
        return TR_OK;
    if (input->layout->has_elements[TR_TETS]) {
        material->mu = young / (2 * (1 + poisson));
        material->lambda = young * poisson / ((1 + poisson) * (1 - 2 * poisson));
    } else if (tr_value_length(settings->young) > 1 || !stage->output.has_elements[TR_TETS]) {
        return TR_REJECT(stage->error, "young",
                         "'young' is for tetrahedra, and '%s' has none; make it `off` there, and "
                         "use 'stretch' and 'bend'",
                         input->name);
    }
    return TR_OK;
}

tr_status tr_materials_plan(tr_stage *stage, tr_material **materials) {
    static const char *const keys[] = {"stretch", "bend", "volume"};
    const tr_pbd_settings *settings = stage->settings;
    const tr_value *values[] = {settings->stretch, settings->bend, settings->volume};
    TR_TRY(check_count(stage, "density", settings->density.count));
    TR_TRY(check_count(stage, "poisson", settings->poisson.count));
    TR_TRY(check_count(stage, "layer", settings->layer.count));
    if (settings->poisson.count > 0 && !settings->young)
        return TR_REJECT(stage->error, "poisson", "'poisson' needs 'young'; add that");
    TR_TRY(TR_ALLOCATE(&stage->arena, *materials, tr_meshes_count(stage), stage->error));
    for (int mesh = 0; mesh < tr_meshes_count(stage); mesh++) {
        tr_material *material = &(*materials)[mesh];
        for (int kind = 0; kind < TR_SCALAR_KINDS; kind++)
            TR_TRY(read_for_mesh(stage, keys[kind], "a compliance, which is " TR_COMPLIANCE_FORM,
                                 values[kind], mesh, &material->compliances[kind]));
        if (settings->young)
            TR_TRY(read_moduli(stage, mesh, material));
        if (material->mu > 0)
            material->compliances[TR_VOLUME] = INFINITY;
    }
    return TR_OK;
}

static bool are_same(const tr_material *a, const tr_material *b) {
    bool is_same = a->mu == b->mu && a->lambda == b->lambda;
    for (int kind = 0; kind < TR_SCALAR_KINDS; kind++)
        is_same &= a->compliances[kind] == b->compliances[kind];
    return is_same;
}

// Adds the set of one kind for the meshes that are like `mesh`, if that is the first of them.
static tr_status add_set(tr_stage *stage, tr_arena *arena, const tr_material *materials, int mesh,
                         tr_constraint_kind kind, const tr_meshes *joined, const tr_model *model,
                         tr_constraint_sets *sets) {
    const tr_material *material = &materials[mesh];
    bool is_wanted = kind == TR_ELASTIC ? material->mu > 0 : !isinf(material->compliances[kind]);
    bool takes_all = kind != TR_STRETCH || material->mu == 0;
    for (int other = 0; other < tr_meshes_count(stage); other++) {
        is_wanted &= other >= mesh || !are_same(material, &materials[other]);
        takes_all &= are_same(material, &materials[other]);
    }
    if (!is_wanted)
        return TR_OK;
    const tr_links all = kind == TR_STRETCH ? model->edges
                         : kind == TR_BEND  ? model->hinges
                                            : (tr_links){model->tet_count, model->cells.items};
    tr_links links = all;
    if (!takes_all) {
        links.count = 0;
        TR_TRY(TR_ALLOCATE(arena, links.items, all.count, stage->error));
        for (int64_t i = 0; i < all.count; i++)
            if (are_same(material, &materials[tr_mesh_of_row(joined, all.items[i].corners[0])]) &&
                (kind != TR_STRETCH || !isinf(tr_edge_compliance(material, model, i))))
                links.items[links.count++] = all.items[i];
    }
    const tr_stiffness stiffness = {kind == TR_ELASTIC ? 0 : material->compliances[kind],
                                    material->mu, material->lambda};
    if (links.count > 0)
        sets->items[sets->count++] = (tr_constraint_set){kind, links, stiffness};
    return TR_OK;
}

tr_status tr_materials_list_sets(tr_stage *stage, tr_arena *arena, const tr_material *materials,
                                 const tr_meshes *joined, const tr_model *model,
                                 tr_constraint_sets *sets) {
    const int meshes = tr_meshes_count(stage);
    sets->count = 0;
    TR_TRY(TR_ALLOCATE(arena, sets->items, (TR_SCALAR_KINDS + 1) * meshes, stage->error));
    for (int mesh = 0; mesh < meshes; mesh++)
        TR_TRY(add_set(stage, arena, materials, mesh, TR_ELASTIC, joined, model, sets));
    for (int mesh = 0; mesh < meshes; mesh++)
        for (tr_constraint_kind kind = TR_STRETCH; kind < TR_ELASTIC; kind++)
            TR_TRY(add_set(stage, arena, materials, mesh, kind, joined, model, sets));
    return TR_OK;
}
