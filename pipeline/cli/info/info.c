#include "pipeline/cli/info/info.h"

#include <limits.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/input/foreign.h"
#include "io/vtk/dataset/dataset.h"
#include "pipeline/config/document.h"

// In order of preference, for a file that could be read in several ways.
static tr_describer *const describers[] = {
    tr_describe_mesh,   tr_describe_evident_fields,  tr_describe_vtk_mesh,
    tr_describe_points, tr_describe_possible_fields,
};

enum { MOST_ATTEMPTS = 16 };

static tr_status make_value(const tr_info *info, tr_value_kind kind, const char *text,
                            tr_value **value) {
    TR_TRY(TR_ALLOCATE(info->arena, *value, 1, info->error));
    const bool reads_as_null = text && (strcasecmp(text, "null") == 0 || strcmp(text, "~") == 0);
    **value = (tr_value){kind, .text = text, .is_quoted = reads_as_null};
    return TR_OK;
}

static tr_status put_value(const tr_info *info, tr_value *map, const char *name, tr_value *value) {
    tr_value *key;
    TR_TRY(make_value(info, TR_VALUE_SCALAR, name, &key));
    return tr_value_append(info->arena, map, key, value, info->error);
}

static tr_status put_texts(const tr_info *info, tr_value *map, const char *name, tr_texts texts) {
    tr_value *list, *item = NULL;
    TR_TRY(make_value(info, TR_VALUE_LIST, NULL, &list));
    for (int i = 0; i < texts.count; i++) {
        TR_TRY(make_value(info, TR_VALUE_SCALAR, texts.values[i], &item));
        TR_TRY(tr_value_append(info->arena, list, NULL, item, info->error));
    }
    return put_value(info, map, name, texts.count == 1 ? item : list);
}

static tr_status put_mapping(const tr_info *info, tr_value *map, const char *name, tr_texts keys) {
    tr_value *mapping;
    TR_TRY(make_value(info, TR_VALUE_MAP, NULL, &mapping));
    for (int i = 0; i < keys.count; i++)
        TR_TRY(put_texts(info, mapping, keys.values[i], (tr_texts){1, (const char *[]){"0"}}));
    return put_value(info, map, name, mapping);
}

// The stage is named for what it reads: read_points gives `points`.
static tr_status write_pipeline(const tr_info *info, const tr_candidate *candidate,
                                const char **text) {
    tr_value *root, *stages, *stage;
    TR_TRY(make_value(info, TR_VALUE_MAP, NULL, &root));
    TR_TRY(make_value(info, TR_VALUE_MAP, NULL, &stages));
    TR_TRY(make_value(info, TR_VALUE_MAP, NULL, &stage));
    TR_TRY(put_value(info, root, "stages", stages));
    TR_TRY(put_value(info, stages, candidate->op + strlen("read_"), stage));
    TR_TRY(put_texts(info, stage, "op", (tr_texts){1, &candidate->op}));
    if (tr_candidate_takes_file(candidate))
        TR_TRY(put_texts(info, stage, "file", (tr_texts){1, &info->path}));
    for (int i = 0; i < candidate->key_count; i++)
        TR_TRY((candidate->is_mapping[i] ? put_mapping : put_texts)(info, stage, candidate->keys[i],
                                                                    candidate->values[i]));
    return tr_document_print(info->arena, root, text, info->error);
}

// Notes begin with the name of a stage in a pipeline that the user has not seen.
static const char *without(const char *text, const char *place) {
    const size_t length = strlen(place);
    return strncmp(text, place, length) == 0 && text[length] == ':' ? text + length + 2 : text;
}

static void copy_notes(tr_info *info, const tr_notes *notes, const char *kind) {
    for (int i = 0; i < notes->count; i++)
        tr_say((tr_logger){&info->notes, kind}, "%s", without(notes->lines[i], info->stage->name));
}

static bool goes_on(void *stop, const tr_progress *progress) {
    (void)progress;
    return !stop || !atomic_load((const atomic_bool *)stop);
}

static tr_status try_candidate(tr_info *info, const tr_candidate *candidate, tr_devices *devices,
                               const atomic_bool *stop) {
    const tr_graph_options options = {"cpu", info->threads, .on_progress = goes_on,
                                      .caller = (void *)stop};
    tr_script script;
    tr_pipeline pipeline;
    TR_TRY(write_pipeline(info, candidate, &info->pipeline_text));
    TR_TRY(tr_script_parse(info->arena, info->pipeline_text, "info", false, &script, info->error));
    TR_TRY(tr_pipeline_build(info->arena, &script, devices, &options, &pipeline, info->error));
    TR_TRY(tr_graph_plan(pipeline.graph, NULL, info->error));
    info->chosen = candidate;
    info->stage = pipeline.steps[0].stage;
    copy_notes(info, tr_graph_remarks(pipeline.graph), "note");
    copy_notes(info, tr_graph_warnings(pipeline.graph), "warning");
    return TR_OK;
}

// Tries the candidates from `first` on. If their first fails, that is the failure to tell of.
static tr_status choose(tr_info *info, int first, tr_devices *devices, const atomic_bool *stop) {
    tr_error cause = {0};
    for (int i = first; !info->stage && i < TR_MIN(info->candidate_count, first + MOST_ATTEMPTS);
         i++) {
        const tr_status status = try_candidate(info, &info->candidates[i], devices, stop);
        if (status == TR_CANCELLED)
            return status;
        if (status != TR_OK && i == first)
            cause = *info->error;
    }
    if (cause.message[0] && !info->stage)
        return TR_FAIL(info->error, TR_FAILED, "%s", cause.message);
    if (cause.message[0])
        tr_say((tr_logger){&info->notes, "warning"}, "%s", cause.message);
    return TR_OK;
}

static tr_status describe(tr_info *info, const atomic_bool *stop) {
    tr_error cause = {0};
    tr_devices *devices;
    TR_TRY(tr_devices_create(info->arena, 0, &devices, info->error));
    for (int i = 0; i < TR_COUNT(describers); i++) {
        const int first = info->candidate_count;
        if (describers[i] == tr_describe_possible_fields && !info->stage)
            TR_TRY(tr_refuse_foreign(info->path, info->error));
        tr_status status = describers[i](info);
        if (status == TR_OK)
            status = choose(info, first, devices, stop);
        if (status == TR_CANCELLED || status == TR_NO_MEMORY)
            return status;
        if (status != TR_OK && !cause.message[0])
            cause = *info->error;
    }
    // Any VTK file has points, which would hide that its cells cannot be read.
    if (info->stage && cause.message[0] &&
        tr_vtk_is_dataset_file(info->path, info->head, info->head_length))
        tr_say((tr_logger){&info->notes, "warning"}, "%s", cause.message);
    if (info->stage)
        return TR_OK;
    if (cause.message[0])
        return TR_FAIL(info->error, TR_FAILED, "%s", cause.message);
    return TR_FAIL(info->error, TR_FAILED,
                   "%s holds no points, mesh or field that Tailrace can find%s", info->path,
                   info->dataset_count > 0 ? "; name the datasets in a read stage" : "");
}

static void free_notes(void *notes) {
    tr_notes_free(notes);
}

static tr_status open_file(tr_info *info, const char *path) {
    char folder[PATH_MAX];
    struct stat found;
    TR_TRY(tr_read_head(path, info->head, &info->head_length, info->error));
    info->bytes = stat(path, &found) == 0 ? found.st_size : 0;
    info->path = path;
    if (path[0] == '/' || !getcwd(folder, sizeof folder))
        return TR_OK;
    return tr_arena_format(info->arena, &info->path, info->error, "%s/%s", folder[1] ? folder : "",
                           strncmp(path, "./", 2) == 0 ? path + 2 : path);
}

tr_status tr_command_info(const tr_invocation *call, tr_error *error) {
    tr_info *info;
    TR_TRY(TR_ALLOCATE(call->arena, info, 1, error));
    *info = (tr_info){.threads = tr_machine_cores(), .arena = call->arena, .error = error};
    tr_notes_init(&info->notes);
    TR_TRY(tr_arena_adopt(call->arena, &info->notes, free_notes, error));
    TR_TRY(tr_explain_foreign(open_file(info, call->operand), call->operand, error));
    TR_TRY(tr_info_list_datasets(info));
    const tr_status status =
        tr_explain_foreign(describe(info, call->terminal.stop), call->operand, error);
    // What a file holds is worth seeing even if none of it can be read.
    if (status == TR_OK || (status == TR_FAILED && info->dataset_count > 0))
        TR_TRY((call->json ? tr_info_print_json : tr_info_print)(info, call->terminal.out));
    return status;
}
