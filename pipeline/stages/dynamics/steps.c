#include "pipeline/stages/dynamics/steps.h"

#include <string.h>

enum { MOST_FRAMES = 10000000 };

tr_status tr_steps_plan_frames(tr_stage *stage, int64_t steps, int64_t every, double dt) {
    tr_series *series = &stage->output.series;
    double *times;
    series->count = tr_divide_up(steps, every) + 1;
    if (series->count > MOST_FRAMES)
        return TR_REJECT(stage->error, "every", "that is more than %d frames; raise 'every'",
                         MOST_FRAMES);
    TR_TRY(TR_ALLOCATE(&stage->arena, times, series->count, stage->error));
    for (int64_t frame = 0; frame < series->count; frame++)
        times[frame] = (double)tr_step_of_frame(steps, every, frame) * dt;
    series->times = times;
    stage->needs.is_sequential = true;
    return TR_OK;
}

int tr_count_inputs(const tr_stage *stage, const char *port) {
    int count = 0;
    for (int i = 0; i < stage->input_count; i++)
        count += strcmp(stage->inputs[i].port->name, port) == 0;
    return count;
}

tr_status tr_check_elements(tr_stage *stage, const tr_input *input, const tr_table *mesh,
                            tr_element kind) {
    for (int64_t i = 0; i < mesh->element_counts[kind] * tr_element_corners(kind); i++) {
        const int64_t row = mesh->elements[kind][i];
        if (row < 0 || row >= mesh->rows)
            return TR_FAIL(stage->error, TR_FAILED,
                           "the %s of '%s' name row %lld, but it has %lld; count rows from 0",
                           tr_element_name(kind), input->name, (long long)row,
                           (long long)mesh->rows);
    }
    return TR_OK;
}
