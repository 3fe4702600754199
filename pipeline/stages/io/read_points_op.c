#include <string.h>
#include <strings.h>

#include "io/crs/epsg.h"
#include "io/input/foreign.h"
#include "io/points/cloud.h"
#include "pipeline/config/crs.h"
#include "pipeline/op.h"
#include "pipeline/stages/io/io_callbacks.h"

// What decoders may use outside the budget, as the caches of the file libraries do.
#define UNCOUNTED_BYTES (32 * TR_MIB)

typedef struct {
    tr_texts file, series, dataset, particle_type;
    const tr_value *columns, *periodic, *transpose, *frame;
    const char *crs;
    bool other_parts;
    int decimal;
} read_points_settings;

static tr_status choose_columns(tr_stage *stage, const tr_value *value, tr_cloud *cloud) {
    const char **sources, **names;
    cloud->request.wants_all_columns = tr_value_is_word(value, "all");
    cloud->request.names_columns = !cloud->request.wants_all_columns;
    if (tr_value_is_word(value, "all") || tr_value_is_word(value, "none"))
        return TR_OK;
    const bool renames = value->kind == TR_VALUE_MAP;
    const int count = renames ? value->count : tr_value_length(value);
    if (count >= TR_MOST_COLUMNS)
        return TR_REJECT(stage->error, "columns", "the limit is %d columns; list fewer",
                         TR_MOST_COLUMNS - 1);
    TR_TRY(TR_ALLOCATE(&stage->arena, sources, count, stage->error));
    TR_TRY(TR_ALLOCATE(&stage->arena, names, count, stage->error));
    for (int i = 0; i < count; i++) {
        TR_TRY(tr_stage_read_as(stage, "columns", TR_TAKES_TEXT,
                                renames ? value->items[i] : tr_value_item(value, i), &sources[i]));
        // A path names its column by its end, but "Speed (m/s)" is no path.
        const char *slash = strpbrk(sources[i], "([") ? NULL : strrchr(sources[i], '/');
        names[i] = renames ? value->keys[i]->text : slash && slash[1] ? slash + 1 : sources[i];
    }
    cloud->request.columns = (tr_texts){count, sources};
    cloud->column_names = names;
    return TR_OK;
}

static tr_status make_request(tr_stage *stage, tr_cloud *cloud) {
    const read_points_settings *settings = stage->settings;
    bool transposes, is_periodic = false;
    if ((settings->file.count > 0) == (settings->series.count > 0))
        return TR_REJECT(stage->error, "series",
                         "read_points needs either 'file' or 'series'; give it one of them");
    cloud->request = (tr_cloud_request){
        .dataset = settings->dataset,
        .particle_type = settings->particle_type,
        .wants_series = settings->series.count > 0,
        .ignores_other_parts = !settings->other_parts,
        .file_count = settings->file.count,
        .decimal_mark = (char)(settings->decimal < 0 ? 0 : ".,"[settings->decimal]),
    };
    if (settings->transpose) {
        TR_TRY(
            tr_stage_read_as(stage, "transpose", TR_TAKES_FLAG, settings->transpose, &transposes));
        cloud->request.orientation = transposes ? TR_ROWS_LAST : TR_ROWS_FIRST;
    }
    cloud->request.has_own_crs = settings->crs && strcasecmp(settings->crs, "keep") != 0;
    cloud->picks_frame = settings->frame != NULL;
    if (cloud->picks_frame)
        TR_TRY(tr_stage_read_as(stage, "frame", TR_TAKES_INTEGER, settings->frame,
                                &cloud->picked_frame));
    cloud->has_own_period =
        settings->periodic && !(tr_value_to_flag(settings->periodic, &is_periodic) && is_periodic);
    return settings->columns ? choose_columns(stage, settings->columns, cloud) : TR_OK;
}

static tr_status set_period(tr_stage *stage, const tr_value *value) {
    static const tr_parameter parameter = {"periodic", .takes = TR_TAKES_NUMBERS,
                                           .range = TR_AT_LEAST(0), .most = 3};
    const int dimensions = tr_layout_dimensions(&stage->output);
    double *period = stage->output.period;
    tr_numbers lengths = {1, (const double[]){0}};
    bool is_periodic;
    if (!tr_value_to_flag(value, &is_periodic))
        TR_TRY(tr_parameter_read(&stage->arena, &parameter, value, &lengths, stage->error));
    else if (is_periodic)
        return period[0] > 0 || period[1] > 0 || period[2] > 0
                   ? TR_OK
                   : TR_REJECT(stage->error, "periodic",
                               "the file states no one box; give its lengths, as in [1, 1, 1]");
    if (lengths.count > 1 ? lengths.count != dimensions : dimensions > 3 && lengths.values[0] > 0)
        return TR_REJECT(
            stage->error, "periodic",
            "the points are %d-D; a box has one length, or one for each of up to 3 axes",
            dimensions);
    for (int axis = 0; axis < TR_MIN(dimensions, 3); axis++)
        period[axis] = lengths.values[TR_MIN(axis, lengths.count - 1)];
    return TR_OK;
}

// Datasets in CGNS and Exodus can be read by name, and a slip in one needs its own message.
static tr_status add_file(tr_cloud *cloud, const char *path) {
    const tr_status status = tr_cloud_add(cloud, path);
    const bool is_slip =
        status == TR_INVALID && cloud->request.dataset.count + cloud->request.columns.count > 0;
    return is_slip ? status : tr_explain_foreign(status, path, cloud->error);
}

static tr_status plan(tr_stage *stage) {
    const read_points_settings *settings = stage->settings;
    tr_cloud *cloud = stage->state;
    *cloud = (tr_cloud){.threads = stage->context.threads,
                        .warnings = stage->warnings,
                        .remarks = stage->remarks,
                        .arena = &stage->arena,
                        .error = stage->error,
                        .callbacks = tr_stage_io_callbacks(stage)};
    TR_TRY(make_request(stage, cloud));
    const char *key = cloud->request.wants_series ? "series" : "file";
    const tr_texts paths = cloud->request.wants_series ? settings->series : settings->file;
    for (int i = 0; i < paths.count; i++)
        TR_TRY(tr_blame(stage->error, key, add_file(cloud, paths.values[i])));
    TR_TRY(tr_blame(stage->error, key, tr_cloud_finalize(cloud)));

    const double *period = stage->output.period;
    stage->output = cloud->layout;
    tr_say(stage->remarks, "the format is %s", cloud->format);
    if (!stage->output.las_metadata)
        TR_TRY(tr_epsg_note_degrees(&stage->output, stage->error));
    TR_TRY(tr_stage_set_crs(stage, settings->crs, false));
    if (settings->periodic)
        TR_TRY(set_period(stage, settings->periodic));
    if (period[0] > 0 || period[1] > 0 || period[2] > 0)
        tr_say(stage->remarks, "the periodic box is %g x %g x %g", period[0], period[1], period[2]);
    if (stage->output.most_rows == 0)
        tr_say(stage->warnings, "%s holds no points",
               paths.count > 1 ? "the input" : *paths.values);
    stage->needs.cpu =
        (tr_footprint){.fixed_bytes = TR_MAX(cloud->fixed_bytes - UNCOUNTED_BYTES, 0),
                       .row_bytes = cloud->row_bytes};
    stage->needs.row_multiple = cloud->row_multiple;
    stage->needs.splits = cloud->can_skip;
    return TR_OK;
}

static tr_status read_batch(tr_stage *stage, int64_t first_row) {
    tr_cloud *cloud = stage->state;
    const int64_t total = tr_cloud_count(cloud, stage->frame);
    tr_cloud_rows rows = {stage->frame, first_row, .count = stage->batch_rows};
    tr_batch *batch;
    if (total != TR_UNKNOWN_ROWS)
        rows.count = TR_MIN(rows.count, total - first_row);
    if (rows.count <= 0)
        return TR_OK;
    TR_TRY(tr_stage_emit(stage, rows.count, &batch));
    TR_TRY(tr_batch_map_columns(&stage->context, batch, rows.columns));
    TR_TRY(tr_cloud_read(cloud, &rows));
    tr_batch_trim(batch, rows.count);
    return TR_OK;
}

#define KEY(member) TR_KEY(read_points_settings, member)

static const tr_parameter parameters[] = {
    {KEY(file), TR_TAKES_FILES, .help = "The file; a glob or a list means parts of one cloud."},
    {KEY(series), TR_TAKES_FILES,
     .help = "Instead of `file`: the frames of a series, as a glob (in natural order) or a list."},
    {KEY(dataset), TR_TAKES_TEXTS,
     .help = "What holds the positions: one N × d or compound dataset, a group, or a list with a "
             "dataset or column for each axis; optional when the file has one candidate."},
    {KEY(columns), TR_TAKES_ANY,
     "What to carry beside `position`; if left out, whatever lies beside it with as many rows.",
     .form = "a list of names, a mapping from new names to the file's, `all` or `none`"},
    {KEY(particle_type), TR_TAKES_TEXTS,
     .help =
         "Of a snapshot: numbers, or `gas`, `dark_matter`, `stars`, `black_holes`; of openPMD or "
         "H5MD: species; or `all`. Optional when the file has one type."},
    {KEY(periodic), TR_TAKES_ANY,
     "The periodic box, where 0 is an open axis; if left out, the file's.",
     .form = "one length, a length for each axis, or `false`"},
    {KEY(frame), TR_TAKES_ANY, "Reads just this frame of a series, counted from 0; −1 is the last.",
     .form = "a whole number"},
    {KEY(transpose), TR_TAKES_ANY,
     "Whether a 2-D dataset is d × N; if left out, its shape decides.",
     .form = "`true` or `false`"},
    {KEY(decimal), TR_TAKES_CHOICE,
     "The decimal mark of a text file in which 1,234 could be read in two ways.",
     TR_CHOICES("point", "comma")},
    {KEY(other_parts), TR_TAKES_FLAG, "Whether one part of a snapshot brings the others with it.",
     .fallback = "true"},
    {KEY(crs), TR_TAKES_TEXT,
     "The coordinate system that the positions are in, in place of the file's; they are not "
     "converted.",
     .form = "`EPSG:N`, WKT or `none`"},
    {0},
};

const tr_op tr_read_points_op = {
    .name = "read_points",
    .summary = "Streams points or particles from files.",
    .output = "points with `position` and the file's columns.",
    .details =
        "A file's content decides its format. `tailrace info FILE` prints a stage that reads "
        "it. [Reading points](points.md) has the rules.",
    .parameters = parameters,
    .settings_size = sizeof(read_points_settings),
    .behaviour = {TR_SOURCE, .state_size = sizeof(tr_cloud), .plan = plan, .read = read_batch},
};
