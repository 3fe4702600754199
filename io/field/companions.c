// NEMO writes each component to a file of its own, and its mesh to another. One of them names the
// rest.
#include <string.h>
#include <unistd.h>

#include "host/core/numbers.h"
#include "io/field/plan.h"

// The letter of "..._grid_U.nc" or "..._gridU.nc", or NULL.
static const char *find_letter(const char *path) {
    const char *at = strstr(tr_hdf5_last_name(path), "grid");
    at = at ? at + 4 + (at[4] == '_') : NULL;
    return at && at[0] && strchr("UVW", at[0]) && (at[1] == '.' || at[1] == '_') ? at : NULL;
}

static tr_status add_components(tr_field_request *request, tr_arena *arena, tr_error *error) {
    const tr_texts given = request->files;
    const char **paths;
    int count = 0;
    TR_TRY(TR_ALLOCATE(arena, paths, 3 * (int64_t)given.count, error));
    for (const char *letter = "UVW"; *letter; letter++) {
        for (int i = 0; i < given.count; i++) {
            const char *own = find_letter(given.values[i]);
            if (!own || *own != *find_letter(given.values[0]))
                return TR_OK;
            TR_TRY(tr_arena_format(arena, &paths[count], error, "%.*s%c%s",
                                   (int)(own - given.values[i]), given.values[i], *letter,
                                   own + 1));
            count += access(paths[count], R_OK) == 0;
        }
    }
    if (count < 2 * given.count)
        return TR_OK;
    request->files = (tr_texts){count, paths};
    tr_say(request->remarks, "took the other components from the files beside %s", given.values[0]);
    return TR_OK;
}

static tr_status add_mesh(tr_field_request *request, tr_arena *arena, tr_error *error) {
    static const char *const names[] = {"mesh_mask.nc", "domain_cfg.nc"};
    const char *first = request->files.values[request->files.count / 2], *path;
    for (int i = 0; i < TR_COUNT(names) && !request->grid && find_letter(first); i++) {
        TR_TRY(tr_arena_format(arena, &path, error, "%.*s%s",
                               (int)(tr_hdf5_last_name(first) - first), first, names[i]));
        if (access(path, R_OK) != 0)
            continue;
        request->grid = path;
        tr_say(request->remarks, "took 'grid: %s'", path);
    }
    return TR_OK;
}

tr_status tr_field_add_companions(tr_field_request *request, tr_arena *arena, tr_error *error) {
    if (!request->skips_velocity && request->velocity.count != 1)
        TR_TRY(add_components(request, arena, error));
    return add_mesh(request, arena, error);
}
