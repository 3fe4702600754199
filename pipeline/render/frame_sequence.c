#include "pipeline/render/frame_sequence.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "host/core/calendar.h"
#include "host/core/text.h"
#include "io/output/atomic_file.h"

// The pictures follow the longest series; but a field is a backdrop to whatever moves through it.
static tr_series leading_series(const tr_stage *stage) {
    const tr_layout *lead = stage->inputs[0].layout;
    for (int i = 1; i < stage->input_count; i++) {
        const tr_layout *other = stage->inputs[i].layout;
        const bool is_like = (other->kind == TR_FIELD) == (lead->kind == TR_FIELD);
        if (other->series.count > 0 &&
            (lead->series.count == 0 ||
             (is_like ? other->series.count > lead->series.count : lead->kind == TR_FIELD)))
            lead = other;
    }
    return lead->series;
}

static tr_status read_frame(const tr_value *value, int64_t count, int64_t *frame, tr_error *error) {
    long double number = 0;
    const char *word = value->kind == TR_VALUE_SCALAR ? value->text : "";
    if (strcmp(word, "last") == 0)
        number = -1;
    else if (strcmp(word, "first") != 0 &&
             (!tr_value_to_integer(value, &number) || number < -count || number >= count))
        return TR_REJECT_AT(error, value->place,
                            "%s is not a frame; give `last`, or a number from 0 to %lld",
                            TR_VALUE_TEXT(value), (long long)count - 1);
    *frame = ((int64_t)number + count) % count;
    return TR_OK;
}

tr_status tr_frame_sequence_plan(tr_stage *stage, const char *file, const tr_value *frames,
                                 const char ***files) {
    const char *extension = strrchr(file, '.');
    if (!extension || strcasecmp(extension, ".png") != 0)
        return TR_REJECT(stage->error, "file", "a picture is a PNG file; end its name with .png");
    stage->output.series = leading_series(stage);
    const int64_t count = tr_layout_frames(&stage->output);
    const bool takes_all = frames->kind == TR_VALUE_SCALAR && strcmp(frames->text, "all") == 0;
    const bool is_numbered =
        stage->output.series.count > 0 && (takes_all || frames->kind == TR_VALUE_LIST);
    if (tr_value_length(frames) == 0)
        return TR_REJECT(stage->error, "frames",
                         "'frames' is empty; name a frame, or leave it out");
    TR_TRY(TR_ALLOCATE(&stage->arena, *files, count, stage->error));
    for (int64_t i = 0; i < (takes_all ? count : tr_value_length(frames)); i++) {
        int64_t frame = i;
        if (!takes_all)
            TR_TRY(read_frame(tr_value_item(frames, (int)i), count, &frame, stage->error));
        const char **path = &(*files)[frame];
        *path = file;
        if (is_numbered)
            TR_TRY(tr_frame_path(&stage->arena, file, frame, path, stage->error));
        TR_TRY(tr_blame(stage->error, "file", tr_atomic_file_check(*path, stage->error)));
        TR_TRY(tr_stage_writes_file(stage, "file", *path));
    }
    return TR_OK;
}

int64_t tr_frame_sequence_match(const tr_stage *stage, const tr_input *input, int64_t frame) {
    const tr_series *own = &input->layout->series, *lead = &stage->output.series;
    if (own->times == lead->times)
        return frame;
    int64_t nearest = 0;
    for (int64_t i = 1; i < own->count; i++)
        if (fabs(own->times[i] - lead->times[frame]) <
            fabs(own->times[nearest] - lead->times[frame]))
            nearest = i;
    return nearest;
}

void tr_frame_sequence_caption(const tr_stage *stage, const char *title, char *text, size_t size) {
    const tr_series *series = &stage->output.series;
    char time[64] = "";
    if (series->count > 0 && series->has_calendar)
        snprintf(time, sizeof time, "%s",
                 TR_DATE_TEXT(series->calendar, series->epoch + series->times[stage->frame]));
    else if (series->count > 0)
        snprintf(time, sizeof time, "t = %s",
                 tr_float_print((char[TR_NUMBER_LENGTH]){0}, (float)series->times[stage->frame]));
    snprintf(text, size, "%s%s%s", title ? title : "", title && time[0] ? "    " : "", time);
}
