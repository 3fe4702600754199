// What read_field can read in a file, found by following the reader's own advice.
#include <inttypes.h>

#include "io/field/field.h"
#include "io/hdf5/input.h"
#include "io/netcdf/classic.h"
#include "io/vtk/dataset/dataset.h"
#include "pipeline/cli/info/info.h"

enum { MOST_SETTINGS = 4 };

typedef struct {
    tr_info *info;
    bool wants_evident;
    tr_error first_failure; // that no setting mends
} search;

static tr_status apply(tr_info *info, const char *key, tr_texts value, tr_field_request *request) {
    tr_field_selection *selections;
    if (strcmp(key, "group") == 0)
        request->group = value.values[0];
    else if (strcmp(key, "velocity") == 0)
        request->velocity = value;
    else if (strcmp(key, "columns") == 0)
        request->columns = value;
    else if (strcmp(key, "axes") == 0)
        request->axes = value;
    if (strcmp(key, "select") != 0)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(info->arena, selections, value.count, info->error));
    for (int i = 0; i < value.count; i++)
        selections[i].axis = value.values[i];
    request->selections = selections;
    request->selection_count = value.count;
    return TR_OK;
}

static tr_status explore(search *from, tr_field_request request, tr_candidate candidate) {
    TR_SCOPED tr_arena scratch = {0};
    tr_info *info = from->info;
    tr_field_advice advice = {0};
    tr_field_reader *reader;
    tr_layout layout;
    request.advice = &advice;
    const tr_status status = tr_field_open(&request, &scratch, &layout, &reader, info->error);
    if (status == TR_OK && (advice.is_evident || !from->wants_evident)) {
        TR_TRY(tr_arena_format(info->arena, &candidate.about, info->error,
                               "%s on %" PRId64 " nodes", layout.columns[0].name,
                               layout.most_rows));
        return tr_info_add_candidate(info, candidate);
    }
    if (status == TR_OK || status == TR_NO_MEMORY)
        return status;
    if (!advice.key && !from->first_failure.message[0])
        from->first_failure = *info->error;
    for (int i = 0;
         advice.key && i < advice.suggestion_count && candidate.key_count < MOST_SETTINGS; i++) {
        tr_field_request amended = request;
        tr_candidate longer = candidate;
        const char **value;
        TR_TRY(TR_ALLOCATE(info->arena, value, advice.suggestions[i].count, info->error));
        for (int k = 0; k < advice.suggestions[i].count; k++)
            TR_TRY(tr_arena_format(info->arena, &value[k], info->error, "%s",
                                   advice.suggestions[i].values[k]));
        longer.keys[candidate.key_count] = advice.key;
        longer.values[candidate.key_count] = (tr_texts){advice.suggestions[i].count, value};
        longer.is_mapping[longer.key_count++] = strcmp(advice.key, "select") == 0;
        TR_TRY(apply(info, advice.key, longer.values[candidate.key_count], &amended));
        TR_TRY(explore(from, amended, longer));
    }
    return TR_OK;
}

static tr_status describe(search *from) {
    const tr_info *info = from->info;
    if (!tr_netcdf_is_classic(info->head) &&
        !tr_vtk_is_dataset_file(info->path, info->head, info->head_length) &&
        !tr_hdf5_recognises(info->path, info->head, info->head_length))
        return TR_OK;
    return explore(from, (tr_field_request){{1, &info->path}, .threads = info->threads},
                   (tr_candidate){.op = "read_field"});
}

tr_status tr_describe_evident_fields(tr_info *info) {
    return describe(&(search){info, .wants_evident = true});
}

// Any array of two axes could be a scalar field, so that is the last resort.
tr_status tr_describe_possible_fields(tr_info *info) {
    search from = {info, .wants_evident = false};
    const int earlier = info->candidate_count;
    if (info->stage)
        return TR_OK;
    TR_TRY(describe(&from));
    if (info->candidate_count > earlier || !from.first_failure.message[0])
        return TR_OK;
    return TR_FAIL(info->error, TR_FAILED, "%s", from.first_failure.message);
}
