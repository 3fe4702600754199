// What is in the first files, and how a name or a pattern leads to variables.
#include <ctype.h>
#include <fnmatch.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/field/plan.h"

// Links can make a file endless. What lies beyond these limits is still found by its full path.
enum { MOST_LISTED_FILES = 8, MOST_VISITS = 2000, DEEPEST_GROUP = 6 };

tr_status tr_field_open_file(const tr_field_request *request, const char *path, tr_catalog_use use,
                             tr_arena *arena, tr_catalog **catalog, tr_error *error) {
    const tr_hdf5_input input = {.path = path,
                                 .threads = request->threads,
                                 .warnings = request->warnings,
                                 .arena = arena,
                                 .error = error};
    return tr_catalog_open(input, use, catalog);
}

double tr_field_number_in(const char *name, int *offset) {
    double number = NAN;
    *offset = (int)strlen(name);
    for (const char *at = name; *at;) {
        if (!isdigit((unsigned char)*at)) {
            at++;
            continue;
        }
        at -= at > name && at[-1] == '-' && (at == name + 1 || strchr("=_ ", at[-2]));
        *offset = (int)(at - name);
        number = tr_number_scan(at, &at);
    }
    return number;
}

static int compare_members(const void *a, const void *b) {
    const char *first = *(const char *const *)a, *second = *(const char *const *)b;
    int offset;
    const double mine = tr_field_number_in(first, &offset);
    const int stem = offset;
    const double theirs = tr_field_number_in(second, &offset);
    if (stem == offset && strncmp(first, second, (size_t)stem) == 0 &&
        (mine < theirs || mine > theirs))
        return mine < theirs ? -1 : 1;
    return strverscmp(first, second);
}

int tr_field_wildcard(const char *pattern) {
    const char *at = strpbrk(pattern, "*?");
    while (at && at > pattern && at[-1] != '/')
        at--;
    return at ? (int)(at - pattern) : -1;
}

tr_status tr_field_path(tr_arena *arena, const char *pattern, const char *member, const char **path,
                        tr_error *error) {
    const int before = tr_field_wildcard(pattern);
    *path = pattern;
    if (before < 0)
        return TR_OK;
    return tr_arena_format(arena, path, error, "%.*s%s%s", before, pattern, member,
                           strchrnul(pattern + before, '/'));
}

tr_status tr_field_match(const tr_catalog *catalog, tr_arena *arena, const char *pattern,
                         tr_texts *members) {
    static const char *const itself[] = {NULL};
    tr_error *error = catalog->input.error;
    const int before = tr_field_wildcard(pattern);
    const char *group, *wildcard, **matches;
    tr_texts names = {0};
    if (before < 0) {
        *members = (tr_texts){tr_catalog_kind_of(catalog, pattern) >= TR_HDF5_DATASET, itself};
        return TR_OK;
    }
    TR_TRY(tr_arena_format(arena, &group, error, "%.*s", TR_MAX(before - 1, 0), pattern));
    TR_TRY(tr_arena_format(arena, &wildcard, error, "%.*s", (int)strcspn(pattern + before, "/"),
                           pattern + before));
    if (tr_catalog_kind_of(catalog, group) == TR_HDF5_GROUP)
        TR_TRY(catalog->format->list(catalog, arena, group, &names));
    TR_TRY(TR_ALLOCATE(arena, matches, names.count, error));
    *members = (tr_texts){0, matches};
    for (int i = 0; i < names.count; i++) {
        TR_SCOPED tr_arena scratch = {0};
        const char *path;
        if (fnmatch(wildcard, names.values[i], 0) != 0)
            continue;
        TR_TRY(tr_field_path(&scratch, pattern, names.values[i], &path, error));
        if (tr_catalog_kind_of(catalog, path) >= TR_HDF5_DATASET)
            matches[members->count++] = names.values[i];
    }
    qsort(matches, (size_t)members->count, sizeof *matches, compare_members);
    return TR_OK;
}

typedef struct {
    tr_field_plan *plan;
    tr_catalog *catalog;
    int visits;
} traversal;

static tr_status add_entry(traversal *at, const char *path, const char *pattern) {
    tr_field_plan *plan = at->plan;
    tr_variable *variable;
    for (int i = 0; i < plan->entry_count; i++)
        if (plan->entries[i].variable->catalog != at->catalog &&
            strcmp(plan->entries[i].pattern, pattern) == 0 && plan->entries[i].variable->rank > 1)
            return TR_OK;
    TR_TRY(tr_variable_open(at->catalog, plan->scratch, path, &variable));
    if (variable->is_numeric)
        plan->entries[plan->entry_count++] = (tr_field_entry){pattern, variable};
    return TR_OK;
}

// How many names from the first on differ only in their numbers.
static int count_alike(const char *const *names, int count, int *stem) {
    int alike = 0, offset;
    tr_field_number_in(names[0], stem);
    while (alike < count && !isnan(tr_field_number_in(names[alike], &offset)) && offset == *stem &&
           strncmp(names[0], names[alike], (size_t)offset) == 0)
        alike++;
    return alike;
}

static tr_status visit_group(traversal *at, const char *group, const char *group_pattern,
                             int depth) {
    tr_field_plan *plan = at->plan;
    tr_texts members;
    const char **names;
    TR_TRY(at->catalog->format->list(at->catalog, plan->scratch, group, &members));
    TR_TRY(TR_ALLOCATE(plan->scratch, names, members.count, plan->error));
    memcpy(names, members.values, (size_t)members.count * sizeof *names);
    qsort(names, (size_t)members.count, sizeof *names, compare_members);
    const bool are_stages =
        depth == 0 && tr_catalog_numbers(at->catalog, "", "tailrace_format", &(double){0}, 1, NULL);

    for (int i = 0; i < members.count && at->visits++ < MOST_VISITS; i++) {
        const char *path, *pattern;
        int stem;
        TR_TRY(tr_hdf5_join(plan->scratch, group, names[i], &path, plan->error));
        TR_TRY(tr_hdf5_join(plan->scratch, group_pattern, names[i], &pattern, plan->error));
        const tr_hdf5_kind kind = tr_catalog_kind_of(at->catalog, path);
        const int alike = are_stages ? 1 : count_alike(names + i, members.count - i, &stem);
        // Datasets such as u200 and u850, or 10u and 100u, are more often levels than steps.
        const bool is_number = !names[i][strspn(names[i], "0123456789.eE+-")];
        // openPMD may put each iteration in a file of its own.
        const bool is_iteration =
            at->catalog->is_openpmd && depth == 1 && is_number && plan->request->files.count > 1;
        if ((alike > 1 || (alike == 1 && is_iteration)) && (kind == TR_HDF5_GROUP || is_number) &&
            tr_field_wildcard(group_pattern) < 0) {
            TR_TRY(tr_arena_format(plan->scratch, &pattern, plan->error, "%.*s*",
                                   (int)(strlen(path) - strlen(names[i])) + stem, path));
            i += alike - 1;
        }
        if (kind == TR_HDF5_DATASET)
            TR_TRY(add_entry(at, path, pattern));
        else if (kind == TR_HDF5_GROUP && depth < DEEPEST_GROUP)
            TR_TRY(visit_group(at, path, pattern, depth + 1));
    }
    return TR_OK;
}

// Components may be in files of their own, so files from all through the list are looked at.
tr_status tr_field_list_variables(tr_field_plan *plan) {
    const int64_t files = plan->request->files.count;
    const int count = (int)TR_MIN(files, MOST_LISTED_FILES);
    TR_TRY(TR_ALLOCATE(plan->scratch, plan->catalogs, count, plan->error));
    TR_TRY(TR_ALLOCATE(plan->scratch, plan->entries, count * MOST_VISITS, plan->error));
    for (; plan->catalog_count < count; plan->catalog_count++) {
        traversal at = {.plan = plan};
        TR_TRY(tr_field_open_file(plan->request,
                                  plan->request->files.values[plan->catalog_count * files / count],
                                  TR_FOR_METADATA, plan->scratch, &at.catalog, plan->error));
        plan->catalogs[plan->catalog_count] = at.catalog;
        TR_TRY(visit_group(&at, "", "", 0));
    }
    if (!plan->request->grid)
        return TR_OK;
    TR_TRY(tr_io_declare_file(plan->request->callbacks, plan->request->grid));
    return tr_blame(plan->error, "grid",
                    tr_field_open_file(plan->request, plan->request->grid, TR_FOR_METADATA,
                                       plan->scratch, &plan->grid_catalog, plan->error));
}

static bool ends_with_path(const char *pattern, const char *name) {
    const size_t length = strlen(pattern), tail = strlen(name);
    return length > tail && pattern[length - tail - 1] == '/' &&
           strcmp(pattern + length - tail, name) == 0;
}

static tr_status find_by_path(tr_field_plan *plan, const char *pattern, tr_field_entry *found) {
    for (int i = 0; i < plan->catalog_count && !found->variable; i++) {
        tr_texts members;
        tr_variable *variable;
        const char *path;
        TR_TRY(tr_field_match(plan->catalogs[i], plan->scratch, pattern, &members));
        if (members.count == 0)
            continue;
        TR_TRY(tr_field_path(plan->scratch, pattern, members.values[0], &path, plan->error));
        TR_TRY(tr_variable_open(plan->catalogs[i], plan->scratch, path, &variable));
        *found = (tr_field_entry){pattern, variable};
    }
    return TR_OK;
}

tr_status tr_field_find(tr_field_plan *plan, const char *name, tr_field_entry *found) {
    *found = (tr_field_entry){0};
    name += name[0] == '/';
    TR_TRY(find_by_path(plan, name, found));
    if (found->variable)
        return TR_OK;
    for (const tr_field_entry *entry = plan->entries; entry < plan->entries + plan->entry_count;
         entry++) {
        if (!ends_with_path(entry->pattern, name))
            continue;
        if (found->variable && strcmp(found->pattern, entry->pattern) != 0)
            return TR_REJECT(plan->error, NULL, "'%s' could be '%s' or '%s'; write the whole path",
                             name, found->pattern, entry->pattern);
        if (!found->variable)
            *found = *entry;
    }
    return TR_OK;
}

tr_status tr_field_require(tr_field_plan *plan, const char *name, const char *key,
                           tr_field_entry *found) {
    const char **names, *file = plan->request->files.values[0];
    int count = 0;
    TR_TRY(tr_blame(plan->error, key, tr_field_find(plan, name, found)));
    if (found->variable && !found->variable->is_numeric)
        return TR_REJECT(plan->error, key, "'%s' in %s does not hold plain numbers; name another",
                         name, file);
    if (found->variable)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(plan->scratch, names, plan->entry_count, plan->error));
    for (const tr_field_entry *entry = plan->entries; entry < plan->entries + plan->entry_count;
         entry++)
        if (entry->variable->catalog == plan->catalogs[0])
            names[count++] = entry->pattern;
    tr_error_set(plan->error, key, "%s has no '%s'", file, name);
    tr_error_suggest(plan->error, name, names, count);
    return TR_INVALID;
}

tr_status tr_field_advise(const tr_field_plan *plan, const char *key, tr_texts value) {
    tr_field_advice *advice = plan->request->advice;
    const char **copies;
    if (!advice || advice->suggestion_count == TR_MOST_SUGGESTIONS)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(plan->arena, copies, value.count, plan->error));
    for (int i = 0; i < value.count; i++)
        TR_TRY(tr_arena_format(plan->arena, &copies[i], plan->error, "%s", value.values[i]));
    advice->key = key;
    advice->suggestions[advice->suggestion_count++] = (tr_texts){value.count, copies};
    return TR_OK;
}
