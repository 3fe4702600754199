// Reading a sweep file, and multiplying it out into benchmarks.
#include <string.h>

#include "pipeline/cli/bench/bench.h"
#include "pipeline/config/document.h"
#include "pipeline/config/override.h"

enum { MOST_BENCHMARKS = 10000 };

typedef struct {
    const char *pipeline, *measure, *memory;
    const tr_value *stages, *matrix;
    tr_texts devices;
    tr_integers threads;
    int64_t warmup, repeats;
    double tolerance;
    bool check;
} settings;

#define KEY(member) TR_KEY(settings, member)
static const tr_parameter parameters[] = {
    {KEY(pipeline), TR_TAKES_PATH, .help = "A pipeline file."},
    {KEY(stages), TR_TAKES_ANY, .form = "a mapping of stages"},
    {KEY(matrix), TR_TAKES_ANY, .form = "`{STAGE.KEY: [VALUE, ...], ...}`, or a list of those"},
    {KEY(devices), TR_TAKES_TEXTS, .fallback = "all"},
    {KEY(threads), TR_TAKES_INTEGERS, .range = TR_BETWEEN(1, 4096)},
    {KEY(memory), TR_TAKES_TEXT, .help = "As --memory."},
    {KEY(measure), TR_TAKES_TEXT, .help = "The stage to time."},
    {KEY(warmup), TR_TAKES_INTEGER, .fallback = "1", .range = TR_BETWEEN(0, TR_MOST_REPEATS)},
    {KEY(repeats), TR_TAKES_INTEGER, .fallback = "5", .range = TR_BETWEEN(1, TR_MOST_REPEATS)},
    {KEY(check), TR_TAKES_FLAG, .fallback = "true"},
    {KEY(tolerance), TR_TAKES_NUMBER, .fallback = "1e-4", .range = TR_AT_LEAST(0)},
    {0},
};

typedef struct {
    tr_bench *bench;
    tr_arena *arena;
    tr_error *error;
    bool *was_set; // for each --set, whether any pipeline has its stage
    settings keys; // of the pipeline in hand
} expansion;

// An option's value as a list, divided at its commas.
static tr_status split_option(tr_arena *arena, const char *option, const char *text,
                              tr_value **list, tr_error *error) {
    TR_TRY(TR_ALLOCATE(arena, *list, 1, error));
    **list = (tr_value){TR_VALUE_LIST, .place = {.source = option}};
    do {
        const int length = (int)strcspn(text, ",");
        tr_value *item;
        TR_TRY(TR_ALLOCATE(arena, item, 1, error));
        *item = (tr_value){TR_VALUE_SCALAR, .place = {.source = option}};
        TR_TRY(tr_arena_format(arena, &item->text, error, "%.*s", length, text));
        TR_TRY(tr_value_append(arena, *list, NULL, item, error));
        text += length;
    } while (*text++ == ',');
    return TR_OK;
}

// Gives each as `run` takes it: "all" is every device by itself, and "a+b" is a team.
static tr_status list_devices(tr_bench *bench, tr_texts names, tr_texts *devices, tr_error *error) {
    tr_arena *arena = bench->call->arena;
    const char **values;
    TR_TRY(TR_ALLOCATE(arena, values, (int64_t)names.count * TR_MOST_DEVICES, error));
    *devices = (tr_texts){0, values};
    for (int i = 0; i < names.count; i++) {
        if (strcmp(names.values[i], "all") == 0) {
            TR_TRY(tr_devices_discover(bench->devices, error));
            for (int k = 0; k < bench->devices->count; k++)
                values[devices->count++] = bench->devices->all[k].name;
            continue;
        }
        char *team;
        TR_TRY(TR_ALLOCATE(arena, team, (int64_t)strlen(names.values[i]) + 1, error));
        for (int k = 0; names.values[i][k]; k++)
            team[k] = (char)(names.values[i][k] == '+' ? ',' : names.values[i][k]);
        values[devices->count++] = team;
    }
    return TR_OK;
}

// The command line has the last word.
static tr_status apply_options(expansion *sweep) {
    const tr_invocation *call = sweep->bench->call;
    const char *const options[][3] = {{"devices", "--device", call->device},
                                      {"threads", "--threads", call->threads},
                                      {"memory", "--memory", call->memory},
                                      {"repeats", "--repeats", call->repeats}};
    for (int i = 0; i < TR_COUNT(options); i++) {
        const tr_parameter *parameter = parameters;
        tr_value *list;
        if (!options[i][2])
            continue;
        while (strcmp(parameter->name, options[i][0]) != 0)
            parameter++;
        TR_TRY(split_option(sweep->arena, options[i][1], options[i][2], &list, sweep->error));
        TR_TRY(tr_parameter_read(sweep->arena, parameter, list->count == 1 ? list->items[0] : list,
                                 (char *)&sweep->keys + parameter->offset, sweep->error));
    }
    return TR_OK;
}

static bool has_stage_of(const tr_value *stages, const char *setting) {
    const size_t length = strcspn(setting, ".=");
    for (int i = 0; i < stages->count; i++)
        if (strncmp(stages->keys[i]->text, setting, length) == 0 && !stages->keys[i]->text[length])
            return true;
    return false;
}

static bool is_set_by_option(const tr_invocation *call, const char *key) {
    const size_t length = strlen(key);
    for (int i = 0; i < call->overrides.count; i++)
        if (strncmp(call->overrides.values[i], key, length) == 0 &&
            call->overrides.values[i][length] == '=')
            return true;
    return false;
}

// Appends a value to `*text` as YAML on one line.
static tr_status spell(expansion *sweep, const tr_value *value, const char **text) {
    const bool is_map = value->kind == TR_VALUE_MAP;
    if (value->kind == TR_VALUE_SCALAR || value->kind == TR_VALUE_NULL)
        return tr_arena_format(sweep->arena, text, sweep->error, "%s%s", *text,
                               value->kind == TR_VALUE_NULL ? "null" : value->text);
    TR_TRY(tr_arena_format(sweep->arena, text, sweep->error, "%s%s", *text, is_map ? "{" : "["));
    for (int i = 0; i < value->count; i++) {
        TR_TRY(tr_arena_format(sweep->arena, text, sweep->error, "%s%s%s%s", *text, i ? "," : "",
                               is_map ? value->keys[i]->text : "", is_map ? ": " : ""));
        TR_TRY(spell(sweep, value->items[i], text));
    }
    return tr_arena_format(sweep->arena, text, sweep->error, "%s%s", *text, is_map ? "}" : "]");
}

static tr_status add_key(expansion *sweep, tr_benchmark *benchmark, const char *key) {
    return tr_arena_format(sweep->arena, &benchmark->settings, sweep->error, "%s%s%s",
                           benchmark->settings, benchmark->settings[0] ? " " : "", key);
}

static bool cannot_use_cpu(const tr_value *stages) {
    for (int i = 0; i < stages->count; i++) {
        const tr_value *name = tr_value_find(stages->items[i], "op");
        const tr_op *op;
        tr_error reported_later;
        if (name && name->kind == TR_VALUE_SCALAR && !tr_value_find(stages->items[i], "device") &&
            tr_op_find(name->text, &op, &reported_later) == TR_OK && op->behaviour.has_no_cpu)
            return true;
    }
    return false;
}

static tr_status add_benchmarks(expansion *sweep, tr_benchmark benchmark) {
    tr_bench *bench = sweep->bench;
    const tr_texts overrides = bench->call->overrides;
    const settings *keys = &sweep->keys;
    for (int i = 0; i < overrides.count; i++) {
        if (!has_stage_of(benchmark.script.stages, overrides.values[i]))
            continue;
        sweep->was_set[i] = true;
        TR_TRY(tr_override_apply(sweep->arena, &benchmark.script.stages, overrides.values[i],
                                 sweep->error));
        TR_TRY(add_key(sweep, &benchmark, overrides.values[i]));
    }
    for (int i = 0; i < keys->devices.count; i++) {
        benchmark.device = keys->devices.values[i];
        if (strcmp(benchmark.device, "cpu") == 0 && cannot_use_cpu(benchmark.script.stages))
            continue;
        for (int k = 0; k < TR_MAX(keys->threads.count, 1); k++) {
            benchmark.threads =
                keys->threads.count ? (int)keys->threads.values[k] : tr_machine_cores();
            if (bench->count == MOST_BENCHMARKS)
                return TR_FAIL(sweep->error, TR_INVALID,
                               "the sweep has more than %d benchmarks; divide it", MOST_BENCHMARKS);
            TR_TRY(TR_RESERVE(sweep->arena, bench->benchmarks, bench->capacity, bench->count + 1,
                              sweep->error));
            bench->benchmarks[bench->count++] = benchmark;
        }
    }
    return TR_OK;
}

// Takes every combination of the values of the matrix's keys from `axis` on.
static tr_status multiply(expansion *sweep, const tr_value *matrix, int axis,
                          tr_benchmark benchmark) {
    if (axis == matrix->count)
        return add_benchmarks(sweep, benchmark);
    const char *key = matrix->keys[axis]->text;
    tr_value *values = matrix->items[axis];
    if (!strchr(key, '.') || tr_value_length(values) == 0)
        return TR_REJECT_AT(sweep->error, matrix->keys[axis]->place,
                            "a matrix gives each STAGE.KEY one or more values; 'devices' and "
                            "'threads' go beside it");
    if (is_set_by_option(sweep->bench->call, key))
        return multiply(sweep, matrix, axis + 1, benchmark);
    for (int i = 0; i < tr_value_length(values); i++) {
        tr_value *value = values->kind == TR_VALUE_LIST ? values->items[i] : values;
        tr_benchmark varied = benchmark;
        const char *setting;
        TR_TRY(tr_override_put(sweep->arena, &varied.script.stages, key, value, sweep->error));
        TR_TRY(tr_arena_format(sweep->arena, &setting, sweep->error, "%s=", key));
        TR_TRY(spell(sweep, value, &setting));
        TR_TRY(add_key(sweep, &varied, setting));
        TR_TRY(multiply(sweep, matrix, axis + 1, varied));
    }
    return TR_OK;
}

static tr_status find_script(expansion *sweep, const tr_value *map, tr_script *script) {
    const settings *keys = &sweep->keys;
    if (!keys->pipeline == !keys->stages)
        return TR_REJECT_AT(sweep->error, map->place,
                            "a sweep takes either 'pipeline', which is a path, or 'stages'");
    if (keys->pipeline) {
        const tr_status status = tr_script_read(sweep->arena, keys->pipeline, script, sweep->error);
        sweep->error->place.source = NULL; // it is in the message already
        return status;
    }
    *script = (tr_script){sweep->bench->call->operand, tr_value_find(map, "stages")};
    if (keys->stages->kind != TR_VALUE_MAP || keys->stages->count == 0)
        return TR_REJECT_AT(sweep->error, keys->stages->place,
                            "'stages' takes each stage's name with its keys indented");
    return TR_OK;
}

static tr_status add_pipeline(expansion *sweep, const char *name, const tr_value *map) {
    static const char *const other_keys[] = {"pipelines"};
    static const tr_value no_matrix = {.kind = TR_VALUE_MAP};
    settings *keys = &sweep->keys;
    *keys = (settings){0};
    TR_TRY(tr_parameters_read(sweep->arena, parameters, &(tr_texts){1, other_keys}, "a sweep", map,
                              keys, sweep->error));
    TR_TRY(apply_options(sweep));
    TR_TRY(list_devices(sweep->bench, keys->devices, &keys->devices, sweep->error));
    if (keys->memory && !tr_size_parse(keys->memory, &(int64_t){0}))
        return TR_REJECT_AT(sweep->error,
                            sweep->bench->call->memory ? (tr_place){.source = "--memory"}
                                                       : tr_value_find(map, "memory")->place,
                            "'memory' takes a size such as 512M or 4G, not '%s'", keys->memory);
    tr_benchmark benchmark = {.pipeline = name,
                              .settings = "",
                              .memory = keys->memory,
                              .measured = keys->measure,
                              .warmup = (int)keys->warmup,
                              .repeats = (int)keys->repeats,
                              .tolerance = keys->tolerance,
                              .is_checked = keys->check,
                              .difference = NAN,
                              .bandwidth = NAN};
    TR_TRY(find_script(sweep, map, &benchmark.script));
    if (keys->measure)
        TR_TRY(tr_stages_require(benchmark.script.stages, tr_value_find(map, "measure"),
                                 sweep->error));

    const tr_value *matrices = keys->matrix ? keys->matrix : &no_matrix;
    for (int i = 0; i < tr_value_length(matrices); i++) {
        const tr_value *matrix = tr_value_item(matrices, i);
        if (matrix->kind != TR_VALUE_MAP)
            return TR_REJECT_AT(sweep->error, matrix->place,
                                "a matrix is like {cells.cell_size: [1, 2]}, not %s",
                                TR_VALUE_TEXT(matrix));
        TR_TRY(multiply(sweep, matrix, 0, benchmark));
    }
    return TR_OK;
}

// An entry of `pipelines` is a path, or keys that take the place of the shared ones.
static tr_status add_entry(expansion *sweep, tr_value *shared, const tr_value *name,
                           tr_value *entry) {
    tr_value path_key = {TR_VALUE_SCALAR, name->place, .text = "pipeline"};
    if (entry->kind != TR_VALUE_MAP)
        TR_TRY(tr_value_put(sweep->arena, &shared, &path_key, entry, sweep->error));
    for (int i = 0; entry->kind == TR_VALUE_MAP && i < entry->count; i++)
        TR_TRY(tr_value_put(sweep->arena, &shared, entry->keys[i], entry->items[i], sweep->error));
    tr_value map = *shared;
    map.place = name->place;
    return add_pipeline(sweep, name->text, &map);
}

static tr_status add_entries(expansion *sweep, tr_value *shared, const tr_value *pipelines) {
    const char *only = sweep->bench->call->only;
    tr_value *chosen = NULL;
    if (pipelines->kind != TR_VALUE_MAP)
        return TR_REJECT_AT(sweep->error, pipelines->place,
                            "'pipelines' takes names, each with a path or with keys of its own");
    if (only)
        TR_TRY(split_option(sweep->arena, "--only", only, &chosen, sweep->error));
    for (int i = 0; i < (chosen ? chosen : pipelines)->count; i++) {
        const char *name = (chosen ? chosen->items : pipelines->keys)[i]->text;
        tr_value *entry = tr_value_find(pipelines, name);
        if (!entry) {
            const char *names[TR_MOST_KEYS];
            for (int k = 0; k < pipelines->count; k++)
                names[k] = pipelines->keys[k]->text;
            tr_error_set(sweep->error, NULL, "the sweep has no pipeline '%s'", name);
            tr_error_suggest(sweep->error, name, names, pipelines->count);
            return TR_INVALID;
        }
        TR_TRY(add_entry(sweep, shared, tr_value_find_key(pipelines, name), entry));
    }
    return TR_OK;
}

static bool is_parameter(const char *key) {
    const tr_parameter *parameter = parameters;
    while (parameter->name && strcmp(parameter->name, key) != 0)
        parameter++;
    return parameter->name;
}

tr_status tr_bench_add_sweep(tr_bench *bench, const tr_value *root, tr_error *error) {
    const tr_invocation *call = bench->call;
    expansion sweep = {.bench = bench, .arena = call->arena, .error = error};
    TR_TRY(TR_ALLOCATE(call->arena, sweep.was_set, call->overrides.count + 1, error));
    // As in a pipeline, any other key may be there to define an anchor.
    tr_value shared = {.kind = TR_VALUE_MAP, .place = root->place};
    for (int i = 0; root->kind == TR_VALUE_MAP && i < root->count; i++)
        if (!root->items[i]->has_anchor || is_parameter(root->keys[i]->text))
            TR_TRY(tr_value_append(call->arena, &shared, root->keys[i], root->items[i], error));

    const tr_value *pipelines = tr_value_find(root, "pipelines");
    if (!pipelines && call->only)
        return TR_FAIL(error, TR_INVALID, "this sweep has one pipeline, so leave out --only");
    TR_TRY(pipelines ? add_entries(&sweep, &shared, pipelines)
                     : add_pipeline(&sweep, bench->title, &shared));
    if (bench->count == 0)
        return TR_FAIL(error, TR_INVALID,
                       "the sweep has nothing that can run; check its matrix and its devices");
    for (int i = 0; i < call->overrides.count; i++)
        if (!sweep.was_set[i])
            return TR_FAIL(error, TR_INVALID, "--set %s names no stage of the sweep",
                           call->overrides.values[i]);
    return TR_OK;
}
