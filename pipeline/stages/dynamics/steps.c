#include "pipeline/stages/dynamics/steps.h"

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
