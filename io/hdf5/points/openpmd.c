// openPMD: a group for each iteration, and in that a group for each species. Files of the
// BeamPhysics extension may have no iterations, or their one species right in the particles' group.
#include <math.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"

static const char only_species[] = "particles";

// The species whose group, or whose `position`, `dataset` names: as a path from the root, which is
// how a type says that it is of one iteration. Else NULL.
static tr_status name_type(tr_hdf5_cloud *cloud, const char *word, const char **type) {
    if (word || cloud->dataset.count != 1)
        return TR_OK;
    const char *species = *cloud->dataset.values, *position;
    if (strcmp(tr_hdf5_last_name(species), "position") == 0)
        TR_TRY(tr_hdf5_parent(cloud->input.arena, species, &species, cloud->input.error));
    TR_TRY(TR_CLOUD_JOIN(cloud, species, "position", &position));
    return tr_hdf5_kind_of(&cloud->input, position) == TR_HDF5_GROUP
               ? TR_CLOUD_FORMAT(cloud, type, "/%s", species)
               : TR_OK;
}

static bool claims(tr_hdf5_cloud *cloud) {
    const tr_texts dataset = cloud->dataset;
    const char *named = NULL;
    return tr_hdf5_has_attribute(&cloud->input, "", "openPMD") &&
           (dataset.count == 0 ||
            (dataset.count == 1 && strcmp(*dataset.values, "position") == 0) ||
            name_type(cloud, NULL, &named) != TR_OK || named);
}

// A path in an attribute of the root, up to any "%T", and without dots and slashes at its ends.
static tr_status read_path(tr_hdf5_cloud *cloud, const char *name, const char *otherwise,
                           const char **path, bool *is_pattern) {
    const char *text;
    TR_TRY(tr_hdf5_get_text(&cloud->input, cloud->input.arena, "", name, &text));
    text = text ? text + strspn(text, "./") : otherwise;
    int length = (int)strcspn(text, "%");
    *is_pattern = text[length] != '\0';
    while (length > 0 && text[length - 1] == '/')
        length--;
    return TR_CLOUD_FORMAT(cloud, path, "%.*s", length, text);
}

typedef struct {
    tr_numbered *iterations;
    int64_t count;
    const char *particles; // from an iteration on
} file_structure;

static tr_status read_structure(tr_hdf5_cloud *cloud, file_structure *found) {
    const char *base;
    bool has_iterations;
    TR_TRY(read_path(cloud, "particlesPath", only_species, &found->particles, &has_iterations));
    TR_TRY(read_path(cloud, "basePath", "data/%T", &base, &has_iterations));
    if (has_iterations)
        return tr_hdf5_cloud_list_numbered(cloud, base, "", &found->iterations, &found->count);
    TR_TRY(TR_ALLOCATE(cloud->input.arena, found->iterations, 1, cloud->input.error));
    found->iterations->path = base;
    found->count = 1;
    return TR_OK;
}

static tr_status find_particles(tr_hdf5_cloud *cloud, const file_structure *in, int64_t iteration,
                                const char **group, bool *is_species) {
    const char *position;
    *group = in->iterations[iteration].path;
    if (in->particles[0])
        TR_TRY(TR_CLOUD_JOIN(cloud, *group, in->particles, group));
    TR_TRY(TR_CLOUD_JOIN(cloud, *group, "position", &position));
    *is_species = tr_hdf5_cloud_has(cloud, position);
    return TR_OK;
}

// A constant component has its length in an attribute.
static tr_status count_rows(tr_hdf5_cloud *cloud, const char *species, int64_t *rows) {
    TR_SCOPED tr_arena scratch = {0};
    const char *position, *path;
    *rows = 0;
    TR_TRY(tr_hdf5_join(&scratch, species, "position", &position, cloud->input.error));
    for (int axis = 0; axis < 3; axis++) {
        TR_TRY(tr_hdf5_join(&scratch, position, tr_axis_name(axis), &path, cloud->input.error));
        const tr_hdf5_kind kind = tr_hdf5_kind_of(&cloud->input, path);
        const double shape = tr_hdf5_get_number(&cloud->input, path, "shape", 0);
        if (kind == TR_HDF5_DATASET || kind == TR_HDF5_BROKEN)
            return tr_hdf5_cloud_count(cloud, position, tr_axis_name(axis), rows);
        if (shape > 0 && shape <= INT32_MAX)
            *rows = (int64_t)shape;
    }
    return TR_OK;
}

static bool is_listed(const tr_choices *choices, const char *name) {
    for (int i = 0; i < choices->count; i++)
        if (strcmp(*choices->items[i].names.values, name) == 0)
            return true;
    return false;
}

static tr_status list_choices(tr_hdf5_cloud *cloud, tr_choices *choices) {
    file_structure file;
    TR_TRY(read_structure(cloud, &file));
    for (int64_t iteration = 0; iteration < file.count; iteration++) {
        TR_SCOPED tr_arena scratch = {0};
        tr_texts names = {1, (const char *const[]){only_species}};
        const char *group;
        bool is_species;
        TR_TRY(find_particles(cloud, &file, iteration, &group, &is_species));
        if (!is_species && tr_hdf5_kind_of(&cloud->input, group) == TR_HDF5_GROUP)
            TR_TRY(tr_hdf5_list_group(&cloud->input, &scratch, group, &names));
        for (int i = 0; i < names.count; i++) {
            const char *species = group;
            int64_t rows;
            if (is_listed(choices, names.values[i]))
                continue;
            if (!is_species)
                TR_TRY(TR_CLOUD_JOIN(cloud, group, names.values[i], &species));
            TR_TRY(count_rows(cloud, species, &rows));
            if (rows > 0)
                TR_TRY(tr_hdf5_cloud_offer(cloud, choices, "particle_type", names.values[i], rows));
        }
    }
    return TR_OK;
}

static tr_status note_masses(tr_hdf5_cloud *cloud, const char *home) {
    const char *mass;
    TR_TRY(TR_CLOUD_JOIN(cloud, home, "mass", &mass));
    cloud->file->layout.is_snapshot |= tr_hdf5_cloud_has(cloud, mass);
    return TR_OK;
}

static tr_status find_frames(tr_hdf5_cloud *cloud) {
    const tr_hdf5_input *input = &cloud->input;
    const char *type = cloud->file->part.particle_type;
    bool has_any = false;
    file_structure file;
    TR_TRY(read_structure(cloud, &file));
    if (type[0] == '/') {
        TR_TRY(tr_hdf5_cloud_make_frames(cloud, 1));
        cloud->frame_groups[0] = type + 1;
        TR_TRY(note_masses(cloud, type + 1));
        return count_rows(cloud, *cloud->frame_groups, &cloud->frames->rows);
    }
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, file.count));
    for (int64_t i = 0; i < file.count; i++) {
        const tr_numbered *iteration = &file.iterations[i];
        const char **home = &cloud->frame_groups[i], *stated;
        bool is_species;
        TR_TRY(find_particles(cloud, &file, i, home, &is_species));
        TR_TRY(tr_hdf5_get_text(input, input->arena, *home, "speciesType", &stated));
        if (!is_species ||
            (strcmp(type, only_species) != 0 && !(stated && strcmp(type, stated) == 0)))
            TR_TRY(TR_CLOUD_JOIN(cloud, *home, type, home));
        TR_TRY(count_rows(cloud, *home, &cloud->frames[i].rows));
        TR_TRY(note_masses(cloud, *home));
        has_any |= cloud->frames[i].rows > 0;
        cloud->frames[i].time =
            tr_hdf5_get_number(input, iteration->path, "time", iteration->number) *
            tr_hdf5_get_number(input, iteration->path, "timeUnitSI", 1);
    }
    return has_any ? TR_OK : tr_hdf5_cloud_explain_absence(cloud);
}

// Queues a component in metres, unless it is absent or an offset of zero.
static tr_status queue_component(tr_hdf5_cloud *cloud, const char *home, int axis, bool is_offset) {
    tr_column_map *map = &cloud->map;
    const char *path;
    TR_TRY(tr_arena_format(map->arena, &path, cloud->input.error, "%s%sposition%s/%s", home,
                           home[0] ? "/" : "", is_offset ? "Offset" : "", tr_axis_name(axis)));
    if (!tr_hdf5_cloud_has(cloud, path) ||
        (is_offset && tr_hdf5_get_number(&cloud->input, path, "value", NAN) == 0))
        return TR_OK;
    TR_TRY(tr_column_map_require(map, path, "file"));
    tr_column_source *source = &map->sources[map->source_count - 1];
    if (source->width != 1)
        return TR_FAIL(cloud->input.error, TR_FAILED, "'%s' in %s is not one value a particle",
                       path, cloud->input.path);
    source->scale = tr_hdf5_get_number(&cloud->input, path, "unitSI", 1);
    source->adds = is_offset;
    if (is_offset || source->scale != 1)
        tr_say(cloud->file->remarks, "positions are in metres, with positionOffset added");
    return TR_OK;
}

static tr_status queue_position(tr_hdf5_cloud *cloud, const char *home) {
    for (int axis = 0; axis < 3; axis++) {
        const int before = cloud->map.source_count;
        TR_TRY(queue_component(cloud, home, axis, false));
        if (cloud->map.source_count > before)
            TR_TRY(queue_component(cloud, home, axis, true));
    }
    return TR_OK;
}

// A row stands for `weighting` real particles, and a record may hold the value for just one of
// them.
static tr_status apply_weighting(tr_hdf5_cloud *cloud, const char *home, const char *path) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = &cloud->input;
    const char *record = path, *weighting;
    if (strlen(tr_hdf5_last_name(path)) == 1 &&
        !tr_hdf5_has_attribute(input, path, "macroWeighted"))
        TR_TRY(tr_hdf5_parent(&scratch, path, &record, input->error));
    TR_TRY(tr_hdf5_join(cloud->map.arena, home, "weighting", &weighting, input->error));
    const double power = tr_hdf5_get_number(input, record, "weightingPower", 0);
    if (tr_hdf5_get_number(input, record, "macroWeighted", 1) != 0 || power == 0 ||
        strcmp(record, weighting) == 0 || !tr_hdf5_cloud_has(cloud, weighting))
        return TR_OK;
    tr_say(cloud->file->remarks,
           "'%s' is that of a whole macroparticle: the stored value times weighting^%g",
           tr_hdf5_last_name(record), power);
    return tr_column_map_queue_factor(&cloud->map, weighting, power);
}

static tr_status admits(tr_hdf5_cloud *cloud, const char *path, bool *is_column) {
    *is_column = cloud->file->request->names_columns ||
                 strcmp(tr_hdf5_last_name(path), "positionOffset") != 0;
    return TR_OK;
}

const tr_convention tr_openpmd_convention = {
    .name = "openPMD",
    .claims = claims,
    .list_choices = list_choices,
    .has_particle_types = true,
    .name_type = name_type,
    .find_frames = find_frames,
    .queue_position = queue_position,
    .queue_factors = apply_weighting,
    .admits = admits,
};
