#include "host/schedule/plan/fallback.h"

#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/core/text.h"

enum { MOST_SHRINKS = 2 };
#define LEAST_SHRUNK_BUDGET (16 * TR_MIB)

void tr_graph_apply_fallback(tr_graph *graph) {
    const tr_fallback_state *fallback = graph->options.fallback;
    if (!fallback || !fallback->warning[0])
        return;
    tr_say((tr_logger){&graph->warnings, NULL}, "%s", fallback->warning);
    for (int i = 1; i < graph->devices->count; i++)
        if (fallback->shrinks[i] > 0)
            graph->devices->all[i].budget = fallback->budgets[i];
}

bool tr_node_must_avoid(const tr_node *node, const tr_device *device) {
    const tr_fallback_state *fallback = node->graph->options.fallback;
    return fallback &&
           (fallback->is_given_up[device->index] || fallback->moved_stage == node->index + 1);
}

static bool any_stage_can_leave(const tr_graph *graph, const tr_device *device) {
    for (int i = 0; i < graph->count; i++) {
        const tr_stage *stage = &graph->nodes[i]->stage;
        if (stage->context.device == device && !stage->behaviour->has_no_cpu)
            return true;
    }
    return false;
}

// The first line of the cause, without the mend, which the scheduler is about to supply.
static void warn(tr_fallback_state *fallback, const tr_node *culprit, const char *outcome) {
    const char *cause = culprit->error.message;
    snprintf(fallback->warning, sizeof fallback->warning, "%.200s: %.*s; %s", culprit->stage.name,
             (int)TR_MIN(strcspn(cause, ";\n"), 600), cause, outcome);
}

bool tr_graph_choose_fallback(const tr_graph *graph, tr_status status, const tr_error *error,
                              tr_fallback_state *fallback) {
    const tr_node *culprit = graph->culprit;
    const int index = error->device;
    if (graph->options.forbids_fallback || !culprit || index == 0 ||
        (status != TR_NO_MEMORY && status != TR_DEVICE_FAILED))
        return false;
    const tr_device *device = &graph->devices->all[index];
    char outcome[128];
    if (status == TR_NO_MEMORY && fallback->shrinks[index] < MOST_SHRINKS) {
        fallback->shrinks[index]++;
        fallback->budgets[index] =
            TR_MIN(device->budget, TR_MAX(tr_device_peak_bytes(device) / 2, LEAST_SHRUNK_BUDGET));
        snprintf(outcome, sizeof outcome, "started again with %s on %s",
                 TR_SIZE_TEXT(fallback->budgets[index]), device->name);
    } else if (fallback->moved_stage == 0 && culprit->stage.context.device == device &&
               !culprit->stage.behaviour->has_no_cpu) {
        fallback->moved_stage = culprit->index + 1;
        snprintf(outcome, sizeof outcome, "this stage runs on the CPU instead");
    } else if (any_stage_can_leave(graph, device)) {
        fallback->is_given_up[index] = true;
        snprintf(outcome, sizeof outcome, "the stages on %s run on the CPU instead", device->name);
    } else {
        return false;
    }
    warn(fallback, culprit, outcome);
    return true;
}
