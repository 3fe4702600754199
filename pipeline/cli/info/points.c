// What read_points can read in a file.
#include "pipeline/cli/info/info.h"

static tr_candidate with_key(tr_candidate candidate, const char *key, tr_texts value) {
    candidate.keys[candidate.key_count] = key;
    candidate.values[candidate.key_count++] = value;
    return candidate;
}

// For a small table that could be either way round, and for a snapshot that lacks a part.
static tr_status add_fallbacks(tr_info *info, tr_candidate first) {
    static const char *const no = "false";
    first.about = NULL;
    TR_TRY(tr_info_add_candidate(info, with_key(first, "transpose", (tr_texts){1, &no})));
    return tr_info_add_candidate(info, with_key(first, "other_parts", (tr_texts){1, &no}));
}

tr_status tr_describe_points(tr_info *info) {
    const tr_reader *reader;
    if (tr_reader_find(info->path, &reader, &(tr_error){0}) != TR_OK)
        return TR_OK;
    tr_candidate plain = {"read_points", .about = reader->name};
    if (!reader->list_choices)
        return tr_info_add_candidate(info, plain);

    tr_cloud_request request = {0};
    tr_cloud_file file = {
        {info->path, NULL}, &request, info->threads, .arena = info->arena, .error = info->error};
    const tr_cloud_choice *choices;
    int count;
    TR_TRY(reader->list_choices(&file, &choices, &count));
    if (count == 0) { // frames x N x d, perhaps
        request.wants_series = true;
        plain = with_key(plain, "series", (tr_texts){1, &info->path});
        TR_TRY(reader->list_choices(&file, &choices, &count));
    }
    for (int i = 0; i < count; i++) {
        plain.about = choices[i].about;
        const tr_candidate candidate =
            choices[i].key ? with_key(plain, choices[i].key, choices[i].names) : plain;
        TR_TRY(tr_info_add_candidate(info, candidate));
        if (i == 0)
            TR_TRY(add_fallbacks(info, candidate));
    }
    return TR_OK;
}
