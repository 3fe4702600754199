#include "pipeline/stages/dynamics/pbd/meshes.h"

#include <string.h>

#include "pipeline/stages/dynamics/steps.h"

// Keeps every count of corners and constraints inside 32 bits.
enum { MOST_ITEMS = 1 << 27 };

int tr_meshes_count(const tr_stage *stage) {
    return tr_count_inputs(stage, "mesh");
}

static bool is_in_every_mesh(const tr_stage *stage, const tr_column *column) {
    for (int i = 0; i < tr_meshes_count(stage); i++) {
        const tr_layout *layout = stage->inputs[i].layout;
        const int index = tr_layout_find(layout, column->name);
        if (index < 0 || layout->columns[index].type != column->type ||
            layout->columns[index].width != column->width)
            return false;
    }
    return true;
}

static bool is_made_here(const tr_stage *stage, const char *name) {
    return strcmp(name, "position") == 0 || strcmp(name, "velocity") == 0 ||
           (strcmp(name, "body") == 0 && tr_meshes_count(stage) > 1);
}

static tr_status plan_columns(tr_stage *stage, const tr_input *mesh) {
    for (int i = 0; i < mesh->layout->column_count; i++) {
        const tr_column *column = &mesh->layout->columns[i];
        const bool is_vector = i == TR_POSITION || strcmp(column->name, "velocity") == 0;
        if (is_vector ? column->width < 2 || column->width > 3
                      : strcmp(column->name, "mass") == 0 && column->width != 1)
            return TR_REJECT(stage->error, "mesh", "'%s' of '%s' has %d value%s a row; give it %s",
                             column->name, mesh->name, column->width, tr_plural(column->width),
                             is_vector ? "2 or 3" : "one");
        if (is_made_here(stage, column->name))
            continue;
        if (is_in_every_mesh(stage, column))
            TR_TRY(tr_layout_put(&stage->output, *column, stage->error));
        else
            tr_say(stage->remarks, "not every mesh has '%s', so the result has not", column->name);
    }
    return TR_OK;
}

static tr_status plan_rest(tr_stage *stage) {
    const tr_input *inputs = tr_stage_input(stage, "rest");
    for (int i = 0; i < tr_count_inputs(stage, "rest"); i++) {
        const int dimensions = tr_layout_dimensions(inputs[i].layout);
        if (tr_layout_frames(inputs[i].layout) > 1 || dimensions < 2 || dimensions > 3)
            return TR_REJECT(stage->error, "rest",
                             "'%s' is not one shape in 2-D or 3-D; give 'rest' the mesh that the "
                             "first run began with",
                             inputs[i].name);
    }
    return TR_OK;
}

tr_status tr_meshes_plan(tr_stage *stage) {
    TR_TRY(plan_rest(stage));
    tr_layout *output = &stage->output;
    *output = tr_layout_of_points(TR_FLOAT64, 3);
    output->kind = TR_MESH;
    output->most_rows = 0;
    output->rows_are_exact = output->elements_are_fixed = true;
    TR_TRY(tr_layout_put(output, (tr_column){"velocity", TR_FLOAT64, 3, true}, stage->error));
    if (tr_meshes_count(stage) > 1)
        TR_TRY(tr_layout_put(output, (tr_column){"body", TR_INT64, 1, false}, stage->error));
    for (int i = 0; i < tr_meshes_count(stage); i++) {
        const tr_layout *mesh = stage->inputs[i].layout;
        TR_TRY(plan_columns(stage, &stage->inputs[i]));
        output->most_rows = TR_MIN(output->most_rows, mesh->most_rows) == TR_UNKNOWN_ROWS
                                ? TR_UNKNOWN_ROWS
                                : tr_size_plus(output->most_rows, mesh->most_rows);
        output->rows_are_exact &= mesh->rows_are_exact;
        output->elements_are_fixed &= mesh->elements_are_fixed || mesh->series.count == 0;
        for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
            output->has_elements[kind] |= mesh->has_elements[kind];
    }
    return TR_OK;
}

// Copies a column as `width` float64 values a row, with zeros for what the mesh lacks. Masses must
// be above 0, and everything finite.
static tr_status widen(tr_stage *stage, const tr_input *mesh, const tr_table *table,
                       const char *name, int width, double *to) {
    const int index = tr_layout_find(mesh->layout, name);
    memset(to, 0, (size_t)(table->rows * width) * sizeof *to);
    if (index < 0)
        return TR_OK;
    const tr_column *column = &mesh->layout->columns[index];
    for (int64_t row = 0; row < table->rows; row++) {
        for (int k = 0; k < column->width; k++) {
            const double value =
                tr_type_load(column->type, table->columns[index], row * column->width + k);
            if (!isfinite(value) || (width == 1 && value <= 0))
                return TR_FAIL(stage->error, TR_FAILED, "row %lld of '%s' has a %s of %g; %s",
                               (long long)row, mesh->name, name, value,
                               width == 1
                                   ? "make it finite and above 0, and hold a vertex with 'pin'"
                                   : "mend or remove that vertex");
            to[row * width + k] = value;
        }
    }
    return TR_OK;
}

static tr_status copy_columns(tr_stage *stage, int mesh, const tr_table *table, int64_t first_row,
                              void *const *columns) {
    const tr_input *input = &stage->inputs[mesh];
    for (int i = 0; i < stage->output.column_count; i++) {
        const tr_column *column = &stage->output.columns[i];
        void *to = (char *)columns[i] + first_row * tr_column_bytes(column);
        if (!is_made_here(stage, column->name))
            memcpy(to, table->columns[tr_layout_find(input->layout, column->name)],
                   (size_t)(table->rows * tr_column_bytes(column)));
        else if (column->width == 3)
            TR_TRY(widen(stage, input, table, column->name, 3, to));
        else
            for (int64_t row = 0; row < table->rows; row++)
                ((int64_t *)to)[row] = mesh;
    }
    return TR_OK;
}

static tr_status join_elements(tr_stage *stage, const tr_table *tables, tr_element kind,
                               tr_meshes *joined) {
    const int meshes = tr_meshes_count(stage), corners = tr_element_corners(kind);
    int64_t count = 0, *to;
    for (int i = 0; i < meshes; i++)
        count += tables[i].element_counts[kind];
    TR_TRY(tr_batch_add_elements(&stage->context, joined->batch, kind, count));
    TR_TRY(tr_buffer_map(&stage->context, joined->batch->elements[kind], TR_WRITE, &to));
    for (int i = 0; i < meshes; i++) {
        TR_TRY(tr_check_elements(stage, &stage->inputs[i], &tables[i], kind));
        for (int64_t k = 0; k < tables[i].element_counts[kind] * corners; k++)
            *to++ = joined->first_rows[i] + tables[i].elements[kind][k];
    }
    return TR_OK;
}

static tr_status fetch_meshes(tr_stage *stage, tr_arena *arena, int64_t frame, tr_table *tables,
                              int64_t *first_rows) {
    int64_t cells = 0;
    for (int i = 0; i < tr_meshes_count(stage); i++) {
        const tr_input *input = &stage->inputs[i];
        const tr_batch *batch;
        TR_TRY(tr_stage_fetch(stage, input, input->layout->series.count > 0 ? frame : 0, arena,
                              &batch));
        TR_TRY(tr_batch_view(&stage->context, batch, &tables[i]));
        const int64_t *counts = batch->element_counts;
        const int64_t own = counts[TR_LINES] + counts[TR_TRIANGLES] + counts[TR_TETS];
        if (batch->rows == 0 || own == 0)
            return TR_FAIL(stage->error, TR_FAILED,
                           "'%s' is empty; give pbd a mesh with lines, triangles or tets",
                           input->name);
        cells += own;
        first_rows[i + 1] = first_rows[i] + batch->rows;
        if (TR_MAX(cells, first_rows[i + 1]) > MOST_ITEMS)
            return TR_FAIL(stage->error, TR_FAILED,
                           "the meshes have more than %d vertices or cells; coarsen them",
                           MOST_ITEMS);
    }
    return TR_OK;
}

// pbd's velocities are float32 values, with all their digits, in a float64 column.
static bool looks_like_result(const tr_input *mesh, const tr_table *table) {
    const int index = tr_layout_find(mesh->layout, "velocity");
    if (index < 0 || mesh->layout->columns[index].type != TR_FLOAT64)
        return false;
    const double *values = table->columns[index];
    uint64_t bits = 0;
    for (int64_t i = 0; i < table->rows * mesh->layout->columns[index].width; i++)
        bits |= tr_double_bits(values[i]);
    return bits != 0 && __builtin_ctzll(bits) >= 29 && __builtin_ctzll(bits) < 33;
}

// `rest` may be several meshes where `mesh` is the one result that they became.
static tr_status join_rest(tr_stage *stage, tr_arena *arena, int64_t rows, tr_meshes *joined) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_input *inputs = tr_stage_input(stage, "rest");
    double *positions;
    int64_t found = 0;
    TR_TRY(TR_ALLOCATE(arena, positions, 3 * rows, stage->error));
    for (int i = 0; i < tr_count_inputs(stage, "rest"); i++) {
        const tr_batch *batch;
        tr_table table;
        TR_TRY(tr_stage_fetch(stage, &inputs[i], 0, &scratch, &batch));
        TR_TRY(tr_batch_view(&stage->context, batch, &table));
        if (table.rows > 0 && found + table.rows <= rows)
            TR_TRY(widen(stage, &inputs[i], &table, "position", 3, positions + 3 * found));
        found += table.rows;
    }
    if (found != rows)
        return TR_REJECT(
            stage->error, "rest",
            "'rest' has %lld vertices and 'mesh' %lld; give the same ones, in the same order",
            (long long)found, (long long)rows);
    joined->rest_positions = positions;
    return TR_OK;
}

tr_status tr_meshes_join(tr_stage *stage, tr_arena *arena, int64_t frame, tr_meshes *joined) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &stage->context;
    const int meshes = tr_meshes_count(stage);
    const bool has_rest = tr_stage_input(stage, "rest") != NULL;
    tr_table *tables;
    TR_TRY(TR_ALLOCATE(&scratch, tables, meshes, stage->error));
    TR_TRY(TR_ALLOCATE(arena, joined->first_rows, meshes + 1, stage->error));
    TR_TRY(fetch_meshes(stage, &scratch, frame, tables, joined->first_rows));

    void *columns[TR_MOST_COLUMNS];
    double *masses;
    const int64_t rows = joined->first_rows[meshes];
    TR_TRY(TR_ALLOCATE(arena, masses, rows, stage->error));
    TR_TRY(tr_batch_create(context, arena, &stage->output, rows, true, &joined->batch));
    TR_TRY(tr_batch_map_columns(context, joined->batch, columns));
    for (int i = 0; i < meshes; i++) {
        if (!has_rest && looks_like_result(&stage->inputs[i], &tables[i]))
            tr_say(stage->warnings,
                   "'%s' seems to be a result of pbd, and its shape is taken as the one at rest; "
                   "to go on from it, give the first mesh as 'rest'",
                   stage->inputs[i].name);
        TR_TRY(copy_columns(stage, i, &tables[i], joined->first_rows[i], columns));
        TR_TRY(
            widen(stage, &stage->inputs[i], &tables[i], "mass", 1, masses + joined->first_rows[i]));
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (stage->output.has_elements[kind])
            TR_TRY(join_elements(stage, tables, kind, joined));
    joined->positions = joined->rest_positions = columns[TR_POSITION];
    if (has_rest)
        TR_TRY(join_rest(stage, arena, rows, joined));
    joined->velocities = columns[tr_layout_find(&stage->output, "velocity")];
    joined->masses = masses;
    return tr_batch_view(context, joined->batch, &joined->table);
}
