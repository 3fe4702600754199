// The services of stage.h that need nothing of the run.
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/schedule/store.h"

const tr_input *tr_stage_input(const tr_stage *stage, const char *port) {
    for (int i = 0; i < stage->input_count; i++)
        if (strcmp(stage->inputs[i].port->name, port) == 0)
            return &stage->inputs[i];
    return NULL;
}

tr_status tr_stage_emit(tr_stage *stage, int64_t rows, tr_batch **batch) {
    TR_SCOPED tr_arena scratch = {0};
    tr_node *node = stage->node;
    const bool is_result = tr_node_makes_result(node);
    if (is_result)
        TR_TRY(tr_node_store_emitted(node));
    TR_TRY(tr_batch_create(&stage->context, &scratch, &stage->output, rows, is_result, batch));
    (*batch)->frame = stage->frame;
    return tr_batch_list_add(&stage->context, &node->emitted, *batch);
}

tr_status tr_stage_poll(tr_stage *stage) {
    return tr_graph_poll(stage->node->graph, stage->error);
}

void tr_stage_report(tr_stage *stage, const char *name, double value) {
    tr_record *record = &stage->node->record;
    int i = 0;
    while (i < record->figure_count && strcmp(record->figures[i].name, name) != 0)
        i++;
    if (i == TR_MOST_FIGURES)
        return;
    snprintf(record->figures[i].name, sizeof record->figures[i].name, "%s", name);
    record->figures[i].value = value;
    record->figure_count = TR_MAX(record->figure_count, i + 1);
}

const char *tr_stage_list_devices(const tr_stage *stage) {
    return stage->node->graph->device_list;
}
