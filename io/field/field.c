// Opening a field: the steps of planning in their order, for all the files or for each as a block.
#include "io/field/cells/blocks.h"
#include "io/field/reader.h"

// All the sources of a rectilinear grid are read alike.
static tr_status make_rectilinear(tr_field_plan *plan) {
    tr_field_schema *schema = plan->schema;
    TR_TRY(tr_field_make_grid(plan));
    for (const tr_field_axis *axis = schema->axes; axis < schema->axes + schema->axis_count; axis++)
        for (int i = 0; i < schema->source_count && axis->role <= TR_ALONG_Z; i++)
            schema->sources[i].windows[axis->role] =
                (tr_field_window){axis->start, axis->count, 0, axis->count};
    return tr_field_georeference(plan);
}

static tr_status make_schema(tr_field_plan *plan) {
    tr_field_schema *schema = plan->schema;
    const tr_grid *grid = &schema->layout.grid;
    schema->layout.kind = TR_FIELD;
    TR_TRY(tr_field_list_variables(plan));
    TR_TRY(tr_field_choose_sources(plan));
    TR_TRY(tr_field_assign_roles(plan));
    TR_TRY(tr_field_fix_axes(plan));
    if (!grid->cells)
        TR_TRY(make_rectilinear(plan));
    TR_TRY(tr_field_list_steps(plan));
    if (plan->request->advice)
        plan->request->advice->is_evident = grid->cells ||
                                            schema->axes[plan->grid_axes[0]].values ||
                                            schema->sources[0].first->geometry ||
                                            (plan->velocity_sources > 1 && grid->nodes[0] > 3) ||
                                            (plan->velocity_sources == 1 && grid->dimensions == 3);
    return tr_field_convert_speeds(plan);
}

static tr_status open_reader(tr_field_request request, tr_arena *arena, tr_field_reader **opened,
                             bool *grids_differ, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_field_reader *reader;
    TR_TRY(TR_ALLOCATE(arena, reader, 1, error));
    *opened = reader;
    reader->request = request;
    reader->schema.request = &reader->request;
    reader->arena = arena;
    reader->error = error;
    TR_TRY(tr_field_add_companions(&reader->request, arena, error));
    tr_field_plan plan = {.request = &reader->request, &reader->schema, arena, &scratch, error};
    const tr_status status = make_schema(&plan);
    *grids_differ = plan.grids_differ;
    TR_TRY(status);
    tr_arena_clear(&scratch);
    return tr_field_measure(reader);
}

// If the files are not blocks either, the error stays that their grids differ.
static tr_status open_blocks(tr_field_reader *reader) {
    const tr_texts files = reader->request.files;
    const tr_error first_failure = *reader->error;
    const tr_layout **layouts;
    tr_status status = TR_OK;
    TR_TRY(TR_ALLOCATE(reader->arena, reader->blocks, files.count, reader->error));
    TR_TRY(TR_ALLOCATE(reader->arena, layouts, files.count, reader->error));
    for (int i = 0; i < files.count && status == TR_OK; i++) {
        tr_field_request request = reader->request;
        request.files = (tr_texts){1, &files.values[i]};
        request.is_block = true;
        request.remarks = (tr_logger){0};
        status =
            open_reader(request, reader->arena, &reader->blocks[i], &(bool){false}, reader->error);
        if (status == TR_OK) {
            layouts[i] = &reader->blocks[i]->schema.layout;
            reader->working_bytes += reader->blocks[i]->working_bytes +
                                     tr_field_measure_cells(&reader->blocks[i]->schema);
        }
    }
    if (status == TR_INVALID || (status == TR_OK && !tr_field_are_blocks(files.count, layouts))) {
        *reader->error = first_failure;
        return TR_INVALID;
    }
    TR_TRY(status);
    reader->block_count = files.count;
    tr_say(reader->request.remarks, "the %d files are on different grids, so they are blocks",
           files.count);
    return tr_field_join_blocks(files.count, layouts, reader->arena, &reader->schema.layout,
                                reader->error);
}

tr_status tr_field_open(const tr_field_request *request, tr_arena *arena, tr_layout *layout,
                        tr_field_reader **opened, tr_error *error) {
    tr_vtk_field *vtk;
    TR_TRY(tr_vtk_field_open(request, arena, layout, &vtk, error));
    if (vtk) {
        TR_TRY(TR_ALLOCATE(arena, *opened, 1, error));
        (*opened)->vtk = vtk;
        return TR_OK;
    }
    bool grids_differ = false;
    tr_status status = open_reader(*request, arena, opened, &grids_differ, error);
    if (status == TR_INVALID && grids_differ && request->files.count > 1 && !request->is_series)
        status = open_blocks(*opened);
    TR_TRY(status);
    *layout = (*opened)->schema.layout;
    return TR_OK;
}

int64_t tr_field_working_bytes(const tr_field_reader *reader) {
    return reader->vtk ? tr_vtk_field_working_bytes(reader->vtk) : reader->working_bytes;
}
