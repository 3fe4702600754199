// Which variables make the velocity and the other columns.
#include <ctype.h>
#include <string.h>

#include "io/field/plan.h"

enum { NEWEST_RESULT_FORMAT = 1 };

static tr_status add_source(tr_field_plan *plan, const tr_field_entry *entry, const char *column) {
    tr_field_schema *schema = plan->schema;
    tr_layout *layout = &schema->layout;
    const bool is_new = schema->source_count == 0 || schema->source_count >= plan->velocity_sources;
    if (is_new && tr_layout_find(layout, column) >= 0)
        return TR_REJECT(plan->error, "columns",
                         "two columns would be named '%s'; rename one, as in {other_name: %s}",
                         column, entry->pattern);
    if (is_new) {
        TR_TRY(tr_arena_format(plan->arena, &column, plan->error, "%s", column));
        TR_TRY(tr_layout_put(layout, (tr_column){.name = column, TR_FLOAT32}, plan->error));
    }
    tr_field_source *source = &schema->sources[schema->source_count++];
    *source = (tr_field_source){.first = entry->variable,
                                .column = layout->column_count - 1,
                                .component_axis = -1,
                                .components = 1,
                                .skipped_component = -1,
                                .factors = {1, 1, 1},
                                .unpacked = TR_FLOAT32};
    return tr_arena_format(plan->arena, &source->pattern, plan->error, "%s", entry->pattern);
}

static tr_status add_guessed_velocity(tr_field_plan *plan, const char *group) {
    tr_field_vector guess;
    TR_TRY(tr_field_guess_velocity(plan, group, &guess));
    plan->velocity_was_guessed = guess.count > 0;
    plan->velocity_sources = guess.count;
    for (int i = 0; i < guess.count; i++)
        TR_TRY(add_source(plan, guess.parts[i], "velocity"));
    return TR_OK;
}

// In a result file, the group of the field that holds `path`, or of the only field there is.
static tr_status find_result_group(tr_field_plan *plan, const char *path) {
    const tr_catalog *catalog = plan->catalogs[0];
    double format;
    tr_texts groups;
    if (!tr_catalog_numbers(catalog, "", "tailrace_format", &format, 1, NULL))
        return TR_OK;
    if (format > NEWEST_RESULT_FORMAT)
        return TR_FAIL(plan->error, TR_FAILED,
                       "%s is in result format %g; read it with a newer Tailrace",
                       catalog->input.path, format);
    TR_TRY(catalog->format->list(catalog, plan->scratch, "", &groups));
    const char **fields;
    int count = 0;
    TR_TRY(TR_ALLOCATE(plan->scratch, fields, groups.count, plan->error));
    for (int i = 0; i < groups.count; i++) {
        const char *group = groups.values[i], *kind;
        const bool holds_path = !path[0] || (strcspn(path, "/") == strlen(group) &&
                                             strncmp(path, group, strlen(group)) == 0);
        TR_TRY(tr_catalog_text(catalog, plan->scratch, group, "kind", &kind));
        if (holds_path && strcmp(kind, "field") == 0)
            plan->result_group = fields[count++] = group;
    }
    for (int i = 0; count > 1 && i < count; i++)
        TR_TRY(tr_field_advise(plan, "group", (tr_texts){1, &fields[i]}));
    if (count > 1)
        return TR_REJECT(plan->error, "group",
                         "%s holds several fields; choose one, as in 'group: %s' or 'group: %s'",
                         catalog->input.path, fields[0], fields[1]);
    if (!plan->result_group)
        return TR_REJECT(plan->error, "file", "%s holds no field%s%s; read points with read_points",
                         catalog->input.path, path[0] ? " at " : "", path);
    return TR_OK;
}

// A name is looked for in the chosen group first. In a result, it need not mention the frames.
static tr_status require_in(tr_field_plan *plan, const char *group, const char *name,
                            const char *key, tr_field_entry *found) {
    const char *path, *framed, *parent;
    name += name[0] == '/';
    TR_TRY(tr_hdf5_join(plan->scratch, group, name, &path, plan->error));
    TR_TRY(tr_hdf5_parent(plan->scratch, path, &parent, plan->error));
    TR_TRY(tr_arena_format(plan->scratch, &framed, plan->error, "%s/frames/*/%s", parent,
                           tr_hdf5_last_name(name)));
    TR_TRY(tr_blame(plan->error, key, tr_field_find(plan, path, found)));
    if (!found->variable && parent[0])
        TR_TRY(tr_field_find(plan, framed, found));
    return tr_field_require(plan, found->variable ? found->pattern : name, key, found);
}

// The name of a column that is read from `pattern`: "p" for "step_*/p", "p_*" or "p/*".
static tr_status name_column(tr_field_plan *plan, const char *pattern, const char **name) {
    size_t end = strlen(pattern);
    if (strpbrk(tr_hdf5_last_name(pattern), "*?"))
        while (end > 0 && !isalpha((unsigned char)pattern[end - 1]))
            end--;
    TR_TRY(tr_arena_format(plan->scratch, name, plan->error, "%.*s", (int)end, pattern));
    *name = end > 0 ? tr_hdf5_last_name(*name) : "values";
    return TR_OK;
}

static tr_status add_column(tr_field_plan *plan, const tr_field_entry *entry, const char *name) {
    if (!name)
        TR_TRY(name_column(plan, entry->pattern, &name));
    if (plan->velocity_sources == 1 && strcmp(name, "velocity") == 0 &&
        strcmp(entry->pattern, plan->schema->sources[0].pattern) == 0)
        return TR_OK;
    return add_source(plan, entry, name);
}

// With nothing else to go by: a field that Tailrace wrote, or the only array there is.
static tr_status add_default_columns(tr_field_plan *plan, const char *within) {
    const tr_field_schema *schema = plan->schema;
    const tr_field_entry *only = NULL;
    int count = 0;
    for (const tr_field_entry *entry = plan->entries; entry < plan->entries + plan->entry_count;
         entry++) {
        if (!tr_field_is_array_in(entry, within))
            continue;
        only = entry;
        count++;
        if (plan->result_group)
            TR_TRY(add_column(plan, entry, NULL));
    }
    if (schema->source_count > 0)
        return TR_OK;
    if (count == 1)
        return add_column(plan, only, NULL);
    if (plan->request->advice)
        plan->request->advice->key = "columns"; // perhaps with none to offer
    tr_error_set(plan->error, "velocity", "%s has nothing that looks like a velocity; ",
                 plan->request->files.values[0]);
    tr_error_append(plan->error, count > 0 ? "name it in 'velocity', or scalars in 'columns', from:"
                                           : "it has no array with two or more axes");
    for (const tr_field_entry *entry = plan->entries; entry < plan->entries + plan->entry_count;
         entry++) {
        if (!tr_field_is_array_in(entry, within))
            continue;
        tr_error_append(plan->error, " %s (%s)", entry->pattern, TR_SHAPE_TEXT(entry->variable));
        TR_TRY(tr_field_advise(plan, "columns", (tr_texts){1, &entry->pattern}));
    }
    return TR_INVALID;
}

tr_status tr_field_choose_sources(tr_field_plan *plan) {
    const tr_field_request *request = plan->request;
    tr_texts velocity = request->velocity;
    const char *group = request->group ? request->group : "";
    tr_field_entry entry = {.pattern = ""};
    if (velocity.count == 1 &&
        tr_catalog_kind_of(plan->catalogs[0], velocity.values[0]) == TR_HDF5_GROUP)
        group = velocity.values[--velocity.count];
    group += group[0] == '/';
    if (tr_catalog_kind_of(plan->catalogs[0], group) != TR_HDF5_GROUP)
        return TR_REJECT(plan->error, "group",
                         "%s has no group '%s'; 'tailrace info' lists what it has",
                         request->files.values[0], group);

    plan->velocity_sources = velocity.count;
    for (int i = 0; i < velocity.count; i++) {
        TR_TRY(require_in(plan, group, velocity.values[i], "velocity", &entry));
        TR_TRY(add_source(plan, &entry, "velocity"));
    }
    if (velocity.count == 0 && request->columns.count > 0)
        TR_TRY(require_in(plan, group, request->columns.values[0], "columns", &entry));
    TR_TRY(find_result_group(plan,
                             velocity.count + request->columns.count > 0 ? entry.pattern : group));
    if (plan->result_group)
        group = plan->result_group;
    if (velocity.count == 0 && !request->skips_velocity)
        TR_TRY(add_guessed_velocity(plan, group));
    for (int i = 0; i < request->columns.count; i++) {
        TR_TRY(require_in(plan, group, request->columns.values[i], "columns", &entry));
        TR_TRY(add_column(plan, &entry, request->column_names ? request->column_names[i] : NULL));
    }
    return request->columns.count + velocity.count == 0 ? add_default_columns(plan, group) : TR_OK;
}
