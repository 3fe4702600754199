// Wavefront OBJ. Normals and texture coordinates belong to corners, not vertices, and are not read.
#include "io/mesh/builder.h"
#include "io/text/decimal.h"

// The first word must be a statement, since a table may have rows that start with "v".
static bool recognises(tr_scanner *in) {
    static const char *const openings[] = {"v", "vn", "vt", "f", "o", "g", "s", "mtllib", "usemtl"};
    tr_span text = in->ahead, word;
    while (word = tr_span_word(&text), tr_span_starts(word, "#"))
        while (text.at < text.end && *text.at != in->newline)
            text.at++;
    for (int i = 0; i < TR_COUNT(openings); i++)
        if (tr_span_is(word, openings[i]))
            return tr_span_is(word, "mtllib") || tr_builder_sees(in, "v") ||
                   tr_builder_sees(in, "vn") || tr_builder_sees(in, "vt");
    return false;
}

// Takes the vertex numbers from corners such as 7, 7/2/5 and -1//3. A backslash continues the line.
static tr_status read_corners(tr_mesh_builder *build, tr_indices *numbers) {
    tr_scanner *in = build->in;
    numbers->count = 0;
    while (!tr_span_is_empty(in->words)) {
        const tr_span word = tr_span_word(&in->words);
        const bool continues = word.end[-1] == '\\' && tr_span_is_empty(in->words);
        if (!continues || word.end - word.at > 1) {
            int64_t number;
            const char *end = tr_decimal_scan_integer(word.at, &number);
            if (!end || (end != word.end - continues && *end != '/'))
                return TR_SCANNER_FAIL(in, "'%.*s' is not a vertex number; mend the line",
                                       TR_SPAN_TEXT(word));
            if (number < 0 && number >= -build->mesh->rows)
                number += build->mesh->rows + 1;
            TR_TRY(tr_mesh_add_indices(build->mesh, numbers, &number, 1));
        }
        if (continues)
            TR_TRY(tr_scanner_next(in));
    }
    return TR_OK;
}

// A line that is skipped unread must be a statement, or a vertex could go missing and shift the
// rest.
static tr_status skip_statement(const tr_mesh_builder *build, tr_span keyword) {
    for (const char *c = keyword.at; c < keyword.end; c++)
        if (((*c | 0x20) < 'a' || (*c | 0x20) > 'z') && *c != '_' && !tr_span_is(keyword, "curv2"))
            return TR_SCANNER_FAIL(build->in, "'%.*s' is not an OBJ statement; mend the line",
                                   TR_SPAN_TEXT(keyword));
    if (tr_span_is(keyword, "surf") || tr_span_is(keyword, "curv"))
        tr_say(build->mesh->file.warnings,
               "the free-form curves and surfaces in %s are left out; export them as polygons",
               build->in->file->path);
    while (!tr_span_is_empty(build->in->words) && build->in->words.end[-1] == '\\')
        TR_TRY(tr_scanner_next(build->in));
    return TR_OK;
}

// MeshLab and others put red, green and blue after z. The first vertex says whether a file has
// them.
static tr_status read_color(tr_mesh_builder *build) {
    enum { COLOR = 1 };
    tr_mesh *mesh = build->mesh;
    tr_layout *layout = &mesh->file.layout;
    int count = 0;
    for (tr_span rest = build->in->words; count < 5 && !tr_span_is_empty(tr_span_word(&rest));)
        count++;
    const bool has_color = count == 3 || count == 4;
    if (has_color && mesh->rows == 1) {
        TR_TRY(tr_layout_put(layout, (tr_column){"color", TR_FLOAT32, 3, true}, build->in->error));
        TR_TRY(tr_mesh_allocate(mesh, build->vertex_capacity));
    }
    if (has_color != (layout->column_count > COLOR)) {
        tr_say(mesh->file.warnings, "only some vertices of %s have a colour, so it is left out",
               build->in->file->path);
        layout->column_count = COLOR;
    }
    for (int k = 0; k < 3 && layout->column_count > COLOR; k++) {
        double value;
        TR_TRY(tr_scanner_number(build->in, &value));
        ((float *)mesh->columns[COLOR])[3 * (mesh->rows - 1) + k] = (float)value;
    }
    return TR_OK;
}

static tr_status parse(tr_mesh_builder *build) {
    tr_scanner *in = build->in;
    tr_indices numbers = {0};
    build->mesh->file.format = "Wavefront OBJ";
    in->comment = '#';
    for (;;) {
        TR_TRY(tr_scanner_next(in));
        const tr_span keyword = tr_span_word(&in->words);
        if (!keyword.at)
            return TR_OK;
        if (tr_span_is(keyword, "v")) {
            TR_TRY(tr_builder_scan_vertex(build, 3));
            TR_TRY(read_color(build));
        } else if (tr_span_is(keyword, "f")) {
            TR_TRY(read_corners(build, &numbers));
            TR_TRY(tr_builder_add_polygon(build, numbers.values, numbers.count));
        } else if (tr_span_is(keyword, "l")) {
            TR_TRY(read_corners(build, &numbers));
            TR_TRY(tr_builder_add_polyline(build, numbers.values, numbers.count));
        } else {
            TR_TRY(skip_statement(build, keyword));
        }
    }
}

const tr_mesh_format tr_obj_format = {recognises, parse};
