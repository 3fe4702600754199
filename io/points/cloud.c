// Learning what the files hold, and choosing one layout for them all.
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "host/core/numbers.h"
#include "io/points/cloud_state.h"
#include "io/points/convert.h"
#include "io/points/parts.h"

static tr_cloud_file describe_file(tr_cloud *cloud, tr_cloud_part part, tr_arena *arena) {
    return (tr_cloud_file){
        part,           &cloud->request, cloud->threads,        cloud->warnings,
        cloud->remarks, arena,           .error = cloud->error, .callbacks = cloud->callbacks};
}

tr_status tr_cloud_open_part(tr_cloud *cloud, const tr_known_part *part, tr_open_part **opened) {
    if (!*opened) {
        TR_TRY(TR_ALLOCATE(cloud->arena, *opened, 1, cloud->error));
        TR_TRY(tr_arena_nest(cloud->arena, &(*opened)->file.arena, cloud->error));
    }
    tr_open_part *own = *opened;
    char *state;
    tr_arena_clear(own->file.arena);
    *own = (tr_open_part){.file = describe_file(cloud, part->part, own->file.arena)};
    TR_TRY(TR_ALLOCATE(own->file.arena, state, (int64_t)part->reader->state_size, cloud->error));
    own->file.format = part->reader->name;
    TR_TRY(part->reader->open(&own->file, state));
    own->state = state;
    own->of = part;
    return TR_OK;
}

int tr_cloud_find_column(const tr_layout *layout, const char *name) {
    int found = tr_layout_find(layout, name), matches = 0;
    if (found >= 0)
        return found;
    for (int i = 0; i < layout->column_count; i++) {
        if (strcasecmp(layout->columns[i].name, name) == 0) {
            found = i;
            matches++;
        }
    }
    return matches == 1 ? found : -1;
}

static tr_status reject_column(const tr_cloud_file *file, const char *name) {
    const char *names[TR_MOST_COLUMNS];
    for (int i = 1; i < file->layout.column_count; i++)
        names[i - 1] = file->layout.columns[i].name;
    tr_error_set(file->error, "columns", "%s has no column '%s'", file->part.path, name);
    tr_error_suggest(file->error, name, names, file->layout.column_count - 1);
    return TR_INVALID;
}

// One that the user has asked for under another name is not wanted under this one too.
static void add_essentials(tr_cloud *cloud, const tr_cloud_file *file) {
    const tr_texts names = tr_essential_columns(file);
    tr_layout *layout = &cloud->layout;
    for (int i = 0; i < names.count && layout->column_count < TR_MOST_COLUMNS; i++) {
        const int found = tr_layout_find(&file->layout, names.values[i]);
        bool is_there = tr_layout_find(layout, names.values[i]) >= 0;
        for (int k = 0; k < layout->column_count; k++)
            is_there |= strcmp(cloud->state->sources[k], names.values[i]) == 0;
        if (found < 0 || is_there)
            continue;
        cloud->state->sources[layout->column_count] = names.values[i];
        layout->columns[layout->column_count++] = file->layout.columns[found];
    }
}

static tr_status start_layout(tr_cloud *cloud, const tr_cloud_file *file) {
    const tr_texts asked = cloud->request.columns;
    const char **sources = cloud->state->sources;
    tr_layout *layout = &cloud->layout;
    *layout = file->layout;
    cloud->format = file->format;
    for (int i = 0; i < layout->column_count; i++)
        sources[i] = layout->columns[i].name;
    if (cloud->request.names_columns)
        layout->column_count = 1;
    for (int i = 0; i < asked.count; i++) {
        const int found = tr_cloud_find_column(&file->layout, asked.values[i]);
        if (found < 0)
            return reject_column(file, asked.values[i]);
        tr_column column = file->layout.columns[found];
        column.name = cloud->column_names[i];
        if (found == TR_POSITION && strcmp(column.name, "position") == 0)
            continue;
        if (tr_layout_find(layout, column.name) >= 0)
            return TR_REJECT(cloud->error, "columns",
                             "two columns would be called '%s'; name them, as in {new_name: %s}",
                             column.name, asked.values[i]);
        TR_TRY(tr_blame(cloud->error, "columns", tr_layout_put(layout, column, cloud->error)));
        sources[layout->column_count - 1] = asked.values[i];
    }
    layout->mass_is_mean = file->layout.mass_is_mean;
    cloud->state->needed_count = cloud->request.names_columns ? layout->column_count : 1;
    add_essentials(cloud, file);
    return TR_OK;
}

static bool is_wanted(const tr_cloud *cloud, const tr_cloud_file *file, const char *name) {
    const tr_texts essentials = tr_essential_columns(file);
    bool is_essential = false;
    for (int i = 0; i < essentials.count; i++)
        is_essential |= strcmp(name, essentials.values[i]) == 0;
    return is_essential || !cloud->request.names_columns;
}

// Keeps the columns that this file has too, in a type that serves both.
static tr_status join_layout(tr_cloud *cloud, const tr_cloud_file *file) {
    const char **sources = cloud->state->sources, *first = cloud->state->first->file.part.path;
    tr_layout *layout = &cloud->layout;
    int kept = 0;
    tr_join_metadata(layout, first, file);
    for (int i = 0; i < layout->column_count; i++) {
        tr_column column = layout->columns[i];
        const int found = tr_cloud_find_column(&file->layout, sources[i]);
        const bool is_needed = i < cloud->state->needed_count;
        const int width = found < 0 ? 0 : file->layout.columns[found].width;
        if (is_needed && found < 0)
            return reject_column(file, sources[i]);
        if (is_needed && width != column.width)
            return TR_FAIL(cloud->error, TR_FAILED,
                           "'%s' has %d values a row in %s, but %d in %s; read them apart",
                           column.name, column.width, first, width, file->part.path);
        if (width != column.width) {
            tr_warn_of_unshared_column(cloud->warnings, column.name, file->part);
            continue;
        }
        column.type = tr_type_join(column.type, file->layout.columns[found].type);
        sources[kept] = sources[i];
        layout->columns[kept++] = column;
    }
    layout->column_count = kept;
    const tr_cloud_file *head = &cloud->state->first->file;
    for (int i = 1; i < file->layout.column_count; i++)
        if (tr_cloud_find_column(&head->layout, file->layout.columns[i].name) < 0 &&
            is_wanted(cloud, file, file->layout.columns[i].name))
            tr_warn_of_unshared_column(cloud->warnings, file->layout.columns[i].name, head->part);
    return TR_OK;
}

static tr_status copy_frames(tr_cloud *cloud, tr_known_part *part, const tr_cloud_file *file) {
    const tr_layout *layout = &file->layout;
    part->frame_count = tr_layout_frames(layout);
    TR_TRY(TR_ALLOCATE(cloud->arena, part->frames, part->frame_count, cloud->error));
    for (int64_t i = 0; i < part->frame_count; i++) {
        tr_cloud_frame *frame = &part->frames[i];
        frame->time = layout->series.times ? layout->series.times[i] : NAN;
        frame->rows = layout->rows_are_exact ? layout->most_rows : TR_UNKNOWN_ROWS;
        memcpy(frame->period, layout->period, sizeof frame->period);
        if (file->frames)
            *frame = file->frames[i];
        if (file->absence)
            frame->rows = 0;
    }
    return TR_OK;
}

static tr_file_identity identify(const char *path) {
    struct stat found = {0};
    stat(path, &found); // opening it will report a failure
    return (tr_file_identity){found.st_dev, found.st_ino};
}

static bool are_one_file(tr_file_identity a, tr_file_identity b) {
    return a.inode == b.inode && a.device == b.device;
}

static tr_status copy_gathered(tr_cloud *cloud, tr_known_part *part, tr_texts paths) {
    if (paths.count > 0)
        TR_TRY(TR_ALLOCATE(cloud->arena, part->gathered, paths.count, cloud->error));
    for (; part->gathered_count < paths.count; part->gathered_count++)
        part->gathered[part->gathered_count] = identify(paths.values[part->gathered_count]);
    return TR_OK;
}

static tr_status describe_part(tr_cloud *cloud, tr_known_part *part) {
    tr_cloud_state *state = cloud->state;
    TR_TRY(tr_cloud_open_part(cloud, part, &state->current));
    const tr_cloud_file *file = &state->current->file;
    TR_TRY(copy_frames(cloud, part, file));
    TR_TRY(copy_gathered(cloud, part, file->gathered));
    state->current->of = NULL; // the list of parts may move
    if (file->absence)
        return state->absence ? TR_OK
                              : tr_arena_format(cloud->arena, &state->absence, cloud->error, "%s",
                                                file->absence);
    cloud->fixed_bytes = TR_MAX(cloud->fixed_bytes, file->fixed_bytes);
    cloud->row_bytes = TR_MAX(cloud->row_bytes, file->row_bytes);
    cloud->row_multiple = TR_MAX(cloud->row_multiple, file->row_multiple);
    if (state->first)
        return join_layout(cloud, file);
    state->first = state->current;
    state->current = NULL;
    return start_layout(cloud, file);
}

static tr_status add_part(tr_cloud *cloud, tr_known_part part) {
    tr_cloud_state *state = cloud->state;
    if (state->part_count == state->part_capacity) {
        state->part_capacity = 2 * state->part_capacity + 1;
        TR_TRY(TR_RESIZE(cloud->arena, state->parts, state->part_capacity, cloud->error));
    }
    TR_TRY(tr_arena_format(cloud->arena, &part.part.path, cloud->error, "%s", part.part.path));
    if (part.part.particle_type)
        TR_TRY(tr_arena_format(cloud->arena, &part.part.particle_type, cloud->error, "%s",
                               part.part.particle_type));
    part.identity = identify(part.part.path);
    state->parts[state->part_count] = part;
    return describe_part(cloud, &state->parts[state->part_count++]);
}

static bool is_implied(const tr_cloud_state *state, const char *path) {
    const tr_file_identity wanted = identify(path);
    for (int i = state->part_count - 1; i >= 0; i--)
        if (state->parts[i].is_implied && are_one_file(state->parts[i].identity, wanted))
            return true;
    return false;
}

tr_status tr_cloud_add(tr_cloud *cloud, const char *path) {
    TR_SCOPED tr_arena scratch = {0};
    if (!cloud->state)
        TR_TRY(TR_ALLOCATE(cloud->arena, cloud->state, 1, cloud->error));
    tr_cloud_state *state = cloud->state;
    if (is_implied(state, path))
        return TR_OK;

    tr_cloud_file file = describe_file(cloud, (tr_cloud_part){path, NULL}, &scratch);
    const tr_cloud_part *parts = &file.part;
    const tr_reader *reader;
    int count = 1;
    TR_TRY(tr_reader_find(path, &reader, cloud->error));
    if (cloud->request.particle_type.count > 0 && !reader->has_particle_types)
        return TR_REJECT(cloud->error, "particle_type",
                         "%s has no types of particle; remove 'particle_type'", path);
    if (reader->list_parts)
        TR_TRY(reader->list_parts(&file, &parts, &count));
    const bool is_one_of_several = strcmp(parts[0].path, parts[count - 1].path) != 0;
    if (state->set_count == 0 || cloud->request.wants_series)
        state->set_count++;
    for (int i = 0; i < count; i++) {
        TR_TRY(tr_io_declare_file(cloud->callbacks, parts[i].path));
        TR_TRY(add_part(cloud, (tr_known_part){parts[i], reader, is_one_of_several,
                                               .set = state->set_count - 1}));
    }
    return TR_OK;
}

static bool have_one_type(const tr_known_part *a, const tr_known_part *b) {
    const char *one = a->part.particle_type, *other = b->part.particle_type;
    return one && other ? strcmp(one, other) == 0 : one == other;
}

// The frames of a series may share their positions, and differ in time and in other columns.
static bool gathers(const tr_known_part *whole, const tr_known_part *part) {
    if (part == whole || !have_one_type(part, whole) ||
        (part->set != whole->set && part->frames->time != whole->frames->time))
        return false;
    for (int i = 0; i < whole->gathered_count; i++)
        if (are_one_file(part->identity, whole->gathered[i]))
            return true;
    return false;
}

// In a series, the parts that have none of the type go with their fellows.
static void mark_gathered(tr_cloud_state *state, const tr_known_part *whole) {
    tr_known_part *const end = state->parts + state->part_count;
    for (tr_known_part *part = state->parts; part < end; part++) {
        if (!gathers(whole, part))
            continue;
        part->is_repeat = true;
        for (tr_known_part *other = state->parts; part->set != whole->set && other < end; other++)
            other->is_repeat |= other->set == part->set && other->frames->rows == 0;
    }
}

// A pattern may match both the parts of a snapshot and the virtual file that joins them.
static void drop_gathered_parts(tr_cloud *cloud) {
    tr_cloud_state *state = cloud->state;
    int kept = 0;
    for (int i = 0; i < state->part_count; i++)
        if (state->parts[i].gathered_count > 0 && !state->parts[i].is_repeat)
            mark_gathered(state, &state->parts[i]);
    for (int i = 0; i < state->part_count; i++)
        if (!state->parts[i].is_repeat)
            state->parts[kept++] = state->parts[i];
    if (kept < state->part_count)
        tr_say(cloud->remarks,
               "files whose points a virtual dataset gathers are read once, through it");
    state->part_count = kept;
}

static void warn_of_repeats(const tr_cloud *cloud) {
    const tr_known_part *parts = cloud->state->parts;
    for (const tr_known_part *part = parts; part < parts + cloud->state->part_count; part++)
        for (const tr_known_part *other = part; other > parts && other[-1].set == part->set;
             other--)
            if (are_one_file(part->identity, other[-1].identity) && have_one_type(part, other - 1))
                tr_say(cloud->warnings, "%s is named twice, so its points are read twice",
                       part->part.path);
}

static bool same_period(const double *a, const double *b) {
    return a[0] == b[0] && a[1] == b[1] && a[2] == b[2];
}

// A frame has the time and the box of its first part. A box of NaN is one that parts disagree on.
static tr_known_frame join_parts(const tr_cloud *cloud, int first, int end, int64_t index) {
    const tr_known_part *parts = cloud->state->parts;
    tr_cloud_frame whole = parts[first].frames[index];
    for (int i = first + 1; i < end; i++) {
        const tr_cloud_frame *frame = &parts[i].frames[index];
        whole.rows = whole.rows == TR_UNKNOWN_ROWS || frame->rows == TR_UNKNOWN_ROWS
                         ? TR_UNKNOWN_ROWS
                         : tr_size_plus(whole.rows, frame->rows);
        if (!same_period(whole.period, frame->period))
            whole.period[0] = NAN;
        if (islessgreater(whole.time, frame->time))
            tr_say(cloud->warnings, "files of different times are read as one cloud; name them in "
                                    "'series' to read a frame from each");
    }
    return (tr_known_frame){first, end, index, whole};
}

static tr_status list_frames(tr_cloud *cloud, int64_t *count) {
    tr_cloud_state *state = cloud->state;
    const tr_known_part *parts = state->parts;
    int64_t most = 0;
    for (int i = 0; i < state->part_count; i++)
        most += i == 0 || parts[i].set != parts[i - 1].set ? parts[i].frame_count : 0;
    TR_TRY(TR_ALLOCATE(cloud->arena, state->frames, most, cloud->error));
    *count = 0;
    for (int first = 0, end; first < state->part_count; first = end) {
        for (end = first; end < state->part_count && parts[end].set == parts[first].set; end++)
            if (parts[end].frame_count != parts[first].frame_count)
                return TR_REJECT(cloud->error, "file",
                                 "%s has %" PRId64 " frames and %s has %" PRId64
                                 ", so they are not parts of one cloud; name them in 'series', or "
                                 "read them apart",
                                 parts[first].part.path, parts[first].frame_count,
                                 parts[end].part.path, parts[end].frame_count);
        for (int64_t index = 0; index < parts[first].frame_count; index++)
            state->frames[(*count)++] = join_parts(cloud, first, end, index);
    }
    return TR_OK;
}

static tr_status pick_frame(tr_cloud *cloud, int64_t count) {
    const int64_t picked = cloud->picked_frame + (cloud->picked_frame < 0 ? count : 0);
    if (picked < 0 || picked >= count)
        return TR_REJECT(cloud->error, "frame",
                         "there is no frame %" PRId64 "; the frames are 0 to %" PRId64,
                         cloud->picked_frame, count - 1);
    cloud->state->frames[0] = cloud->state->frames[picked];
    return TR_OK;
}

static tr_status set_times(tr_cloud *cloud, int64_t count) {
    double *times;
    bool rises = true, falls = true, has_any = false;
    TR_TRY(TR_ALLOCATE(cloud->arena, times, count, cloud->error));
    for (int64_t i = 0; i < count; i++) {
        times[i] = cloud->state->frames[i].whole.time;
        has_any |= isfinite(times[i]);
        rises &= isfinite(times[i]) && (i == 0 || times[i] > times[i - 1]);
        falls &= isfinite(times[i]) && (i == 0 || times[i] < times[i - 1]);
    }
    if (!rises && !falls) {
        tr_say(has_any ? cloud->warnings : cloud->remarks,
               "the frames' times are %s, so each frame's time is its number",
               has_any ? "missing, repeated or out of order" : "not stored");
        for (int64_t i = 0; i < count; i++)
            times[i] = (double)i;
        cloud->layout.series.has_calendar = false;
    }
    cloud->layout.series.count = count;
    cloud->layout.series.times = times;
    return TR_OK;
}

static void set_rows_and_period(tr_cloud *cloud, int64_t count) {
    const tr_known_frame *frames = cloud->state->frames;
    tr_layout *layout = &cloud->layout;
    bool has_one_period = true;
    layout->most_rows = 0;
    layout->rows_are_exact = cloud->can_skip = true;
    for (int64_t i = 0; i < count; i++) {
        const tr_cloud_frame *frame = &frames[i].whole;
        cloud->can_skip &= frame->rows != TR_UNKNOWN_ROWS;
        layout->rows_are_exact &= cloud->can_skip && frame->rows == frames[0].whole.rows;
        layout->most_rows =
            cloud->can_skip ? TR_MAX(layout->most_rows, frame->rows) : TR_UNKNOWN_ROWS;
        has_one_period &= same_period(frame->period, frames[0].whole.period);
    }
    for (int axis = 0; axis < 3; axis++)
        layout->period[axis] = has_one_period && axis < tr_layout_dimensions(layout)
                                   ? frames[0].whole.period[axis]
                                   : 0;
    if (!has_one_period && !cloud->has_own_period)
        tr_say(cloud->warnings, "the periodic box is not the same throughout, so it is taken as "
                                "open; set 'periodic', or read one 'frame'");
}

tr_status tr_cloud_finalize(tr_cloud *cloud) {
    tr_cloud_state *state = cloud->state;
    int64_t count;
    cloud->callbacks = (tr_io_callbacks){0};
    if (!state->first)
        return TR_REJECT(cloud->error, "particle_type", "%s", state->absence);
    const bool is_one_file = state->part_count == 1;
    drop_gathered_parts(cloud);
    warn_of_repeats(cloud);
    TR_TRY(list_frames(cloud, &count));
    if (cloud->picks_frame) {
        TR_TRY(pick_frame(cloud, count));
        count = 1;
        cloud->layout.series = (tr_series){0};
    } else if (cloud->request.wants_series || cloud->layout.series.count > 0) {
        TR_TRY(set_times(cloud, count));
    }
    set_rows_and_period(cloud, count);
    if (is_one_file) {
        state->current = state->first;
        state->current->of = state->parts;
    } else {
        cloud->row_bytes += tr_layout_row_bytes(&cloud->layout); // for widening
    }
    state->frame = -1;
    return TR_OK;
}
