#include "io/vtk/dataset/columns.h"

#include <string.h>

#include "host/core/meaning.h"
#include "host/core/numbers.h"

enum { MOST_LISTED = 64 };

typedef struct {
    const tr_vtk_frame *frame;
    const tr_field_request *request;
    tr_arena *arena;
    tr_layout *layout;
    tr_vtk_column_source *sources;
    const char **names; // of the arrays that all datasets have, those on points first
    int count;
} chooser;

// Where an array is on both points and cells, as OpenFOAM writes them, the points have it.
static bool find(const chooser *from, const char *name, tr_vtk_location *location,
                 tr_column *array) {
    *location = tr_vtk_frame_column(from->frame, TR_VTK_ON_POINTS, name, array) ? TR_VTK_ON_POINTS
                                                                                : TR_VTK_ON_CELLS;
    return *location == TR_VTK_ON_POINTS ||
           tr_vtk_frame_column(from->frame, TR_VTK_ON_CELLS, name, array);
}

static tr_status list_arrays(chooser *from) {
    const tr_vtk_arrays *data = from->frame->datasets->pieces->data;
    TR_TRY(TR_ALLOCATE(from->arena, from->names, data[0].count + data[1].count,
                       from->frame->input.error));
    for (tr_vtk_location location = 0, found; location < 2; location++) {
        for (int64_t i = 0; i < data[location].count; i++) {
            const char *name = data[location].items[i].name;
            if (!find(from, name, &found, &(tr_column){0}))
                tr_say(
                    from->frame->input.warnings,
                    "left out the array '%s' of %s, as some blocks lack it; pick one with 'group'",
                    name, from->frame->path);
            else if (found == location && strcmp(name, "vtkGhostType") != 0)
                TR_TRY(tr_arena_format(from->arena, &from->names[from->count++],
                                       from->frame->input.error, "%s", name));
        }
    }
    return TR_OK;
}

static tr_status add_column(chooser *from, const char *name, tr_texts arrays, const char *key) {
    tr_error *error = from->frame->input.error;
    tr_vtk_column_source source = {.count = arrays.count};
    tr_column column = {name, TR_FLOAT32, .width = 0};
    if (arrays.count > 3 || tr_layout_find(from->layout, name) >= 0)
        return TR_REJECT(error, key, "'%s' is given twice, or in more than 3 parts; list it once",
                         name);
    for (int i = 0; i < arrays.count; i++) {
        tr_vtk_location location;
        if (!find(from, arrays.values[i], &location, &source.arrays[i])) {
            tr_error_set(error, key, "%s has no array '%s' in every block", from->frame->path,
                         arrays.values[i]);
            tr_error_suggest(error, arrays.values[i], from->names,
                             TR_MIN(from->count, MOST_LISTED));
            return TR_INVALID;
        }
        if (arrays.count > 1 &&
            (source.arrays[i].width > 1 || (i > 0 && location != source.location)))
            return TR_REJECT(
                error, key,
                "the components must have one value each, and lie all on points or all on cells");
        source.location = location;
        column.type = source.arrays[i].type == TR_FLOAT32 ? column.type : TR_FLOAT64;
        column.width += source.arrays[i].width;
    }
    for (int i = 0; i < arrays.count; i++)
        source.arrays[i].type = column.type;
    TR_TRY(tr_layout_put(from->layout, column, error));
    from->sources[from->layout->column_count - 1] = source;
    return TR_OK;
}

static int width_of(const chooser *from, const char *name) {
    tr_column array;
    return find(from, name, &(tr_vtk_location){0}, &array) ? array.width : 0;
}

// The array whose name is `stem` and then `suffix`, however that is spelled.
static const char *find_named(const chooser *from, const char *stem, char suffix, bool is_vector) {
    char wanted[32] = {0};
    *stpcpy(wanted, stem) = suffix;
    for (int i = 0; i < from->count; i++) {
        if (!tr_names_match(from->names[i], wanted))
            continue;
        const int width = width_of(from, from->names[i]);
        if (is_vector ? width == 2 || width == 3 : width == 1)
            return from->names[i];
    }
    return NULL;
}

// A file's active vectors are no guide: they are as often a momentum or a vorticity.
static int recognise_velocity(const chooser *from, const char *found[3]) {
    static const char *const stems[] = {"velocity", "vel", "u", "v", "wind", ""};
    for (int i = 0; stems[i][0]; i++)
        if ((found[0] = find_named(from, stems[i], 0, true)))
            return 1;
    for (int i = 0; i < TR_COUNT(stems); i++) {
        int count = 0;
        while (count < 3 && (found[count] = find_named(
                                 from, stems[i], (stems[i][0] ? "xyz" : "uvw")[count], false)))
            count++;
        if (count > 1)
            return count;
    }
    return 0;
}

// Failing a name that says so, any array of vectors might be the velocity.
static tr_status guess_velocity(const chooser *from, const char *found[3], int *count) {
    tr_field_advice unwanted = {0},
                    *advice = from->request->advice ? from->request->advice : &unwanted;
    tr_error *error = from->frame->input.error;
    int offered = 0;
    *count = recognise_velocity(from, found);
    for (int i = 0; *count == 0 && i < from->count && offered < TR_MOST_SUGGESTIONS; i++)
        if (width_of(from, from->names[i]) == 3 && !strcasestr(from->names[i], "normal"))
            advice->suggestions[offered++] = (tr_texts){1, &from->names[i]};
    if (offered == 1) {
        found[(*count)++] = advice->suggestions[0].values[0];
        if (!strcasestr(found[0], "veloc"))
            tr_say(from->frame->input.warnings,
                   "took '%s', the only vectors in %s, for the velocity; say so with 'velocity', "
                   "or set that to none",
                   found[0], from->frame->path);
    }
    if (offered < 2)
        return TR_OK;
    advice->key = "velocity";
    advice->suggestion_count = offered;
    tr_error_set(error, "velocity",
                 "%s has several arrays of vectors; set 'velocity' to none, or to one of",
                 from->frame->path);
    for (int i = 0; i < offered; i++)
        tr_error_append(error, "%s %s", i > 0 ? "," : "", advice->suggestions[i].values[0]);
    return TR_INVALID;
}

// All that lie where the first column does.
static tr_status add_others(chooser *from, tr_texts velocity) {
    for (int i = 0; i < from->count; i++) {
        const char *name = from->names[i];
        tr_vtk_location location;
        bool is_taken = false;
        for (int k = 0; k < velocity.count; k++)
            is_taken |= strcmp(velocity.values[k], name) == 0;
        if (is_taken || !find(from, name, &location, &(tr_column){0}))
            continue;
        if (strcmp(name, "velocity") == 0 || from->layout->column_count == TR_MOST_COLUMNS ||
            (from->layout->column_count > 0 && location != from->sources[0].location))
            tr_say(from->frame->input.remarks, "'%s' is read only if 'columns' asks for it", name);
        else
            TR_TRY(add_column(from, name, (tr_texts){1, &from->names[i]}, "columns"));
    }
    return TR_OK;
}

tr_status tr_vtk_choose_columns(const tr_vtk_frame *frame, const tr_field_request *request,
                                tr_arena *arena, tr_layout *layout, tr_vtk_column_source *sources) {
    chooser from = {frame, request, arena, layout, .sources = sources};
    const char *guessed[3];
    tr_texts velocity = request->velocity;
    TR_TRY(list_arrays(&from));
    if (velocity.count == 0 && !request->skips_velocity) {
        velocity.values = guessed;
        TR_TRY(guess_velocity(&from, guessed, &velocity.count));
    }
    if (velocity.count > 0) {
        TR_TRY(add_column(&from, "velocity", velocity, "velocity"));
        tr_say(frame->input.remarks, "the velocity is '%s'%s", velocity.values[0],
               velocity.count > 1 ? " and its fellows" : "");
    }
    for (int i = 0; i < request->columns.count; i++)
        TR_TRY(add_column(
            &from, request->column_names ? request->column_names[i] : request->columns.values[i],
            (tr_texts){1, &request->columns.values[i]}, "columns"));
    if (request->columns.count == 0)
        TR_TRY(add_others(&from, velocity));
    if (layout->column_count > 0)
        return TR_OK;
    return TR_FAIL(frame->input.error, TR_FAILED,
                   "%s has no arrays on its points or cells; read it with read_mesh", frame->path);
}
