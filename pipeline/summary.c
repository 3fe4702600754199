// The JSON summary of a run.
#include "pipeline/job.h"
#include "pipeline/json.h"

static bool add_shares(cJSON *object, const tr_stage *stage) {
    const int64_t *shares = tr_stage_shares(stage);
    cJSON *list = shares ? cJSON_AddArrayToObject(object, "shares") : NULL;
    bool is_whole = list || !shares;
    for (int i = 0; list && is_whole && i < stage->members; i++)
        is_whole = cJSON_AddItemToArray(list, tr_json_number((double)shares[i]));
    return is_whole;
}

static bool add_stage(cJSON *stages, const tr_step *step) {
    const tr_record *record = tr_stage_record(step->stage);
    cJSON *stage = cJSON_AddObjectToObject(stages, step->stage->name);
    bool is_whole =
        cJSON_AddStringToObject(stage, "op", step->op->name) &&
        cJSON_AddStringToObject(stage, "device", record->devices) &&
        tr_json_add_number(stage, "seconds", record->seconds) &&
        tr_json_add_number(stage, "passes", record->passes) &&
        tr_json_add_number(stage, "rows_in", (double)record->rows_in) &&
        tr_json_add_number(stage, "rows_out", (double)record->rows_out) &&
        add_shares(stage, step->stage) &&
        tr_json_add_number(stage, "launches", (double)record->costs.launches) &&
        tr_json_add_number(stage, "bytes_to_device", (double)record->costs.bytes_to_device) &&
        tr_json_add_number(stage, "bytes_from_device", (double)record->costs.bytes_from_device);
    for (int i = 0; i < record->figure_count; i++)
        is_whole &= tr_json_add_number(stage, record->figures[i].name, record->figures[i].value);
    return is_whole;
}

tr_status tr_job_summarise(const tr_job *job, tr_arena *arena, const char **json, tr_error *error) {
    const tr_pipeline *pipeline = &job->members[TR_LEADER]->pipeline;
    const tr_usage *usage = tr_graph_usage(pipeline->graph);
    cJSON *root = cJSON_CreateObject();
    bool is_whole =
        tr_json_add_number(root, "seconds", job->seconds) &&
        tr_json_add_number(root, "peak_device_bytes", (double)usage->peak_device_bytes) &&
        tr_json_add_number(root, "peak_host_bytes", (double)usage->peak_host_bytes) &&
        tr_json_add_number(root, "spilled_bytes", (double)usage->spilled_bytes) &&
        (!usage->is_resumed ||
         tr_json_add_number(root, "resumed_from", (double)usage->resumed_from)) &&
        (!job->ranks || tr_json_add_number(root, "ranks", job->ranks->members)) &&
        tr_json_add_notes(root, "warnings", tr_graph_warnings(pipeline->graph));
    cJSON *stages = cJSON_AddObjectToObject(root, "stages");
    for (int i = 0; is_whole && i < pipeline->count; i++)
        is_whole = add_stage(stages, &pipeline->steps[i]);
    char *text = is_whole ? cJSON_PrintUnformatted(root) : NULL;
    cJSON_Delete(root);
    if (!text)
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    TR_TRY(tr_arena_adopt(arena, text, cJSON_free, error));
    *json = text;
    return TR_OK;
}
