// Snapshots of GADGET and of the codes that took over its layout: AREPO, SWIFT and GIZMO. A group
// `Header` holds attributes, and a group `PartTypeN` the particles of each type.
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"
#include "io/hdf5/points/snapshot_header.h"

enum { MOST_TYPES = 64, MOST_FILES = 1000000 };
#define MOST_PARTICLES_IN_A_FILE 1e11

static const char group_prefix[] = "PartType", digits[] = "0123456789";

// The first name of a number is the one that messages use.
static const struct {
    const char *name;
    int number;
} type_names[] = {
    {"gas", 0},  {"dark_matter", 1}, {"stars", 4}, {"black_holes", 5}, {"neutrinos", 6},  {"dm", 1},
    {"halo", 1}, {"disk", 2},        {"bulge", 3}, {"star", 4},        {"black_hole", 5}, {"bh", 5},
};
enum { PROPER_NAMES = 5 };

static const char *const column_names[] = {
    "mass", "velocity", "smoothing_length", "density", "id", "particle_type", NULL};

static const struct {
    const char *column, *record;
} records[] = {
    {"mass", "Masses"},
    {"mass", "Mass"},
    {"mass", "DynamicalMasses"},
    {"velocity", "Velocities"},
    {"velocity", "Velocity"},
    {"smoothing_length", "SmoothingLength"},
    {"smoothing_length", "SmoothingLengths"},
    {"density", "Density"},
    {"density", "Densities"},
    {"id", "ParticleIDs"},
};

// From "gas", "0" or "PartType0", and with a slash and more after it; or -1.
static int number_of(const char *word) {
    for (int i = 0; i < TR_COUNT(type_names); i++)
        if (strcasecmp(word, type_names[i].name) == 0)
            return type_names[i].number;
    if (strncasecmp(word, group_prefix, strlen(group_prefix)) == 0)
        word += strlen(group_prefix);
    const size_t length = strspn(word, digits);
    const long number = length > 0 && length == strcspn(word, "/") ? strtol(word, NULL, 10) : -1;
    return number < MOST_TYPES ? (int)number : -1;
}

static tr_status spell(tr_hdf5_cloud *cloud, int number, const char **name) {
    for (int i = 0; i < PROPER_NAMES; i++)
        if (type_names[i].number == number)
            return TR_CLOUD_FORMAT(cloud, name, "%s", type_names[i].name);
    return TR_CLOUD_FORMAT(cloud, name, "%d", number);
}

// The type whose group is `dataset`, or holds all of it; or -1.
static int type_of_dataset(tr_texts dataset) {
    for (int i = 0; i < dataset.count; i++)
        if (strncmp(dataset.values[i], group_prefix, strlen(group_prefix)) != 0 ||
            number_of(dataset.values[i]) != number_of(dataset.values[0]) ||
            (dataset.count > 1 && !strchr(dataset.values[i], '/')))
            return -1;
    return dataset.count > 0 ? number_of(dataset.values[0]) : -1;
}

// Cut-outs and initial conditions may have little of a header, or none.
static bool has_particles(const tr_hdf5_cloud *cloud) {
    char path[] = "PartType0/Coordinates";
    for (const char *digit = digits; *digit; digit++) {
        path[strlen(group_prefix)] = *digit;
        if (tr_hdf5_cloud_has(cloud, path))
            return true;
    }
    return false;
}

static bool claims(tr_hdf5_cloud *cloud) {
    const tr_texts dataset = cloud->dataset;
    const tr_hdf5_input *input = &cloud->input;
    return (tr_hdf5_has_attribute(input, "Header", "NumPart_ThisFile") ||
            tr_hdf5_has_attribute(input, "Header", "NumPart_Total") ||
            tr_hdf5_has_attribute(input, "Header", "MassTable") || has_particles(cloud)) &&
           (dataset.count == 0 || type_of_dataset(dataset) >= 0 ||
            (dataset.count == 1 && strcmp(dataset.values[0], "Coordinates") == 0));
}

static tr_status name_type(tr_hdf5_cloud *cloud, const char *word, const char **type) {
    const int number = word ? number_of(word) : type_of_dataset(cloud->dataset);
    if (number >= 0)
        return spell(cloud, number, type);
    if (!word)
        return TR_OK;
    const char *names[PROPER_NAMES];
    for (int i = 0; i < PROPER_NAMES; i++)
        names[i] = type_names[i].name;
    tr_error_set(cloud->input.error, "particle_type", "'%s' is no type of particle", word);
    tr_error_suggest(cloud->input.error, word, names, PROPER_NAMES);
    return TR_INVALID;
}

// A type's entry in a list of the header, which has as many as the code was built for.
static double entry(const tr_hdf5_cloud *cloud, const char *list, int type) {
    double values[MOST_TYPES];
    return type < tr_hdf5_get_numbers(&cloud->input, "Header", list, values, MOST_TYPES)
               ? values[type]
               : 0;
}

static double count_files(const tr_hdf5_cloud *cloud) {
    return tr_hdf5_get_number(&cloud->input, "Header", "NumFilesPerSnapshot", 1);
}

static double count_in_all_files(const tr_hdf5_cloud *cloud, int type) {
    return entry(cloud, "NumPart_Total", type) +
           0x1p32 * entry(cloud, "NumPart_Total_HighWord", type);
}

static tr_status list_choices(tr_hdf5_cloud *cloud, tr_choices *choices) {
    const bool has_others = count_files(cloud) > 1 && !cloud->file->request->ignores_other_parts;
    for (int type = 0; type < MOST_TYPES; type++) {
        const char *group, *name;
        int64_t rows;
        TR_TRY(TR_CLOUD_FORMAT(cloud, &group, "%s%d", group_prefix, type));
        TR_TRY(tr_hdf5_cloud_count(cloud, group, "Coordinates", &rows));
        const double total = has_others ? count_in_all_files(cloud, type) : 0;
        if (total > (double)rows && total < 0x1p62)
            rows = (int64_t)total;
        TR_TRY(spell(cloud, type, &name));
        if (rows > 0)
            TR_TRY(tr_hdf5_cloud_offer(cloud, choices, "particle_type", name, rows));
    }
    return TR_OK;
}

// Tools that join or cut down a snapshot often leave NumFilesPerSnapshot as it was.
static bool holds_every_particle(const tr_hdf5_cloud *cloud) {
    bool has_any = false;
    for (int type = 0; type < MOST_TYPES; type++) {
        const double total = count_in_all_files(cloud, type);
        if (entry(cloud, "NumPart_ThisFile", type) < total)
            return false;
        has_any |= total > 0;
    }
    return has_any;
}

// The parts of snap.hdf5 are snap.0.hdf5, snap.1.hdf5 and so on.
static tr_status list_files(tr_hdf5_cloud *cloud, tr_texts *paths) {
    const tr_hdf5_input *input = &cloud->input;
    const double count = count_files(cloud);
    const char *name = tr_hdf5_last_name(input->path), *extension = strrchr(name, '.'), **listed;
    const char *number = extension;
    while (number && number > name && strchr(digits, number[-1]))
        number--;
    const bool is_numbered = number != extension && number > name && number[-1] == '.';
    if (!(count > 1) || (!is_numbered && (count <= cloud->file->request->file_count ||
                                          holds_every_particle(cloud))))
        return TR_OK;
    if (!is_numbered || count > MOST_FILES || (double)strtol(number, NULL, 10) >= count)
        return TR_FAIL(
            input->error, TR_FAILED,
            "%s is one of %g parts, but is not named as in snap.0.hdf5; list them all in "
            "'file', or set 'other_parts: false' to read it alone",
            input->path, count);
    TR_TRY(TR_ALLOCATE(input->arena, listed, (int)count, input->error));
    for (int i = 0; i < (int)count; i++) {
        TR_TRY(TR_CLOUD_FORMAT(cloud, &listed[i], "%.*s%0*d%s", (int)(number - input->path),
                               input->path, *number == '0' ? (int)(extension - number) : 1, i,
                               extension));
        if (access(listed[i], R_OK) != 0)
            return TR_FAIL(input->error, TR_FAILED,
                           "%s is one of %g parts, and %s %s; put it back, or set "
                           "'other_parts: false' to read only the files that are named",
                           input->path, count, listed[i],
                           errno == ENOENT ? "is missing" : "cannot be read");
    }
    *paths = (tr_texts){(int)count, listed};
    return TR_OK;
}

// Files that were cut down by hand keep a stale header, so the datasets have the last word.
static tr_status check_count(tr_hdf5_cloud *cloud, int type, int64_t rows) {
    const tr_hdf5_input *input = &cloud->input;
    const double claimed = entry(cloud, "NumPart_ThisFile", type);
    if (claimed > MOST_PARTICLES_IN_A_FILE ||
        (rows == 0 && claimed > 0 && count_in_all_files(cloud, type) > 0))
        return TR_FAIL(input->error, TR_FAILED,
                       "the header of %s claims %.0f particles of type %d, but it holds %" PRId64
                       "; the file is damaged or was never finished",
                       input->path, claimed, type, rows);
    if (rows > 0 && claimed != (double)rows &&
        tr_hdf5_has_attribute(input, "Header", "NumPart_ThisFile"))
        tr_say(input->warnings,
               "the header of %s claims %.0f particles of type %d, but it holds %" PRId64,
               input->path, claimed, type, rows);
    return TR_OK;
}

// Any other datasets of the type may serve, such as its velocities.
static tr_status find_position(tr_hdf5_cloud *cloud) {
    const int count = TR_MAX(cloud->dataset.count, 1);
    const char **names;
    TR_TRY(TR_ALLOCATE(cloud->input.arena, names, count, cloud->input.error));
    for (int i = 0; i < count; i++) {
        const char *slash = cloud->dataset.count > 0 ? strchr(cloud->dataset.values[i], '/') : NULL;
        names[i] = slash ? slash + 1 : "Coordinates";
    }
    cloud->position = (tr_texts){count, names};
    return TR_OK;
}

static tr_status find_frames(tr_hdf5_cloud *cloud) {
    const int type = number_of(cloud->file->part.particle_type);
    tr_snapshot_header header;
    const char *path;
    TR_TRY(tr_snapshot_header_read(&cloud->input, &header));
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, 1));
    TR_TRY(TR_CLOUD_FORMAT(cloud, cloud->frame_groups, "%s%d", group_prefix, type));
    TR_TRY(find_position(cloud));
    const char *position = *cloud->position.values;
    TR_TRY(tr_hdf5_cloud_count(cloud, *cloud->frame_groups, "Coordinates", &cloud->frames->rows));
    if (cloud->frames->rows == 0)
        TR_TRY(tr_hdf5_cloud_count(cloud, *cloud->frame_groups, position, &cloud->frames->rows));
    TR_TRY(check_count(cloud, type, cloud->frames->rows));
    cloud->frames->time = tr_hdf5_get_number(&cloud->input, "Header", "Time", NAN);
    if (strcmp(position, "Coordinates") == 0 || strcmp(position, "CenterOfMass") == 0)
        memcpy(cloud->frames->period, header.period, sizeof header.period);
    cloud->file->format = header.format;
    cloud->file->layout.sph_kernel = header.kernel;
    cloud->file->layout.is_snapshot = true;
    TR_TRY(TR_CLOUD_JOIN(cloud, *cloud->frame_groups, position, &path));
    // An empty type may have its coordinates and nothing else, which would cost the other parts
    // their columns.
    const bool is_alone = count_files(cloud) <= 1 && cloud->file->request->particle_type.count <= 1;
    return cloud->frames->rows > 0 || (is_alone && tr_hdf5_cloud_has(cloud, path))
               ? TR_OK
               : tr_hdf5_cloud_explain_absence(cloud);
}

static tr_status scale_to_support(tr_hdf5_cloud *cloud) {
    tr_snapshot_header header;
    TR_TRY(tr_snapshot_header_read(&cloud->input, &header));
    if (!(header.gamma > 0))
        return TR_FAIL(cloud->input.error, TR_FAILED,
                       "%s does not say how its smoothing lengths relate to the kernel's support; "
                       "list the dataset in 'columns' to read them as stored",
                       cloud->input.path);
    if (header.gamma != 1)
        tr_say(cloud->file->remarks,
               "smoothing_length is the kernel's support radius: the stored value times %.7g",
               header.gamma);
    cloud->map.sources[cloud->map.bound_count].scale = header.gamma;
    return TR_OK;
}

static tr_status queue_column(tr_hdf5_cloud *cloud, const char *home, const char *name) {
    const tr_cloud_request *request = cloud->file->request;
    const tr_texts types = request->particle_type;
    const int type = number_of(home);
    for (int i = 0; i < TR_COUNT(records); i++) {
        const char *path;
        if (strcmp(records[i].column, name) != 0)
            continue;
        TR_TRY(TR_CLOUD_JOIN(cloud, home, records[i].record, &path));
        if (!tr_hdf5_cloud_has(cloud, path))
            continue;
        TR_TRY(tr_column_map_require(&cloud->map, path, "columns"));
        return strcmp(name, "smoothing_length") == 0 ? scale_to_support(cloud) : TR_OK;
    }
    if (strcmp(name, "mass") == 0 && entry(cloud, "MassTable", type) > 0)
        return tr_column_map_queue_constant(&cloud->map, TR_FLOAT64,
                                            entry(cloud, "MassTable", type));
    const bool mixes_types = types.count > 1 || (types.count == 1 && number_of(*types.values) < 0);
    if (strcmp(name, "particle_type") == 0 && (mixes_types || request->names_columns))
        return tr_column_map_queue_constant(&cloud->map, TR_UINT8, type);
    return TR_OK;
}

const tr_convention tr_snapshot_convention = {
    .name = "snapshot",
    .claims = claims,
    .list_choices = list_choices,
    .has_particle_types = true,
    .name_type = name_type,
    .list_files = list_files,
    .find_frames = find_frames,
    .columns = column_names,
    .queue_column = queue_column,
};
