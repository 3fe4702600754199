#include "pipeline/trials/trial.h"

#include <stddef.h>

#include "host/core/numbers.h"

static const tr_trial *const families[] = {tr_points_trials, tr_flow_trials, tr_dynamics_trials};

const tr_trial *tr_trial_at(int index) {
    for (int i = 0; i < TR_COUNT(families); i++)
        for (const tr_trial *trial = families[i]; trial->name; trial++)
            if (index-- == 0)
                return trial;
    return NULL;
}
