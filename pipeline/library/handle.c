// The library's functions.
#include "pipeline/library/handle.h"

#include <stdlib.h>
#include <string.h>

#include "host/device/driver_advice.h"
#include "pipeline/config/override.h"

enum { MOST_THREADS = 4096, CHECKPOINT_SECONDS = 600 };

_Static_assert((int)TAILRACE_FLOAT64 == (int)TR_FLOAT64, "the public types are tr_type's");

tailrace_status tr_status_in_public(tr_status status) {
    return status == TR_OK          ? TAILRACE_OK
           : status == TR_INVALID   ? TAILRACE_INVALID
           : status == TR_CANCELLED ? TAILRACE_CANCELLED
                                    : TAILRACE_FAILED;
}

static tailrace_status conclude(tailrace_engine *engine, tr_status status) {
    if (status == TR_OK)
        engine->error = (tr_error){0};
    return tr_status_in_public(status);
}

const char *tailrace_version(void) {
    return TR_VERSION;
}

tr_status tr_handle_check(const tailrace_engine *handle, tailrace_status status, tr_error *error) {
    if (status == TAILRACE_OK)
        return TR_OK;
    tr_error_set(error, NULL, "%s", tailrace_error(handle));
    error->place.line = handle->error.place.line;
    return status == TAILRACE_INVALID     ? TR_INVALID
           : status == TAILRACE_CANCELLED ? TR_CANCELLED
                                          : TR_FAILED;
}

tailrace_engine *tr_handle_create(void) {
    return calloc(1, sizeof(tailrace_engine));
}

static void forget_run(tailrace_engine *engine) {
    tr_job_forget(&engine->job);
    tr_arena_clear(&engine->run_arena);
    engine->summary = NULL;
    for (int i = 0; i < engine->kept_count; i++)
        engine->kept[i].sink = NULL;
}

static void forget_pipeline(tailrace_engine *engine) {
    forget_run(engine);
    tr_arena_clear(&engine->pipeline_arena);
    engine->script = (tr_script){0};
    engine->settings = NULL;
    engine->fed = NULL;
    engine->kept = NULL;
    engine->watched = NULL;
    engine->setting_count = engine->fed_count = engine->kept_count = engine->watched_count = 0;
}

void tailrace_unload(tailrace_engine *engine) {
    if (engine)
        forget_pipeline(engine);
}

const char *tailrace_ops(tailrace_engine *engine) {
    if (engine && !engine->ops)
        conclude(engine, tr_ops_describe(&engine->options_arena, &engine->ops, &engine->error));
    return engine ? engine->ops : NULL;
}

void tailrace_destroy(tailrace_engine *engine) {
    if (!engine)
        return;
    forget_pipeline(engine);
    tr_arena_clear(&engine->job.arena);
    tr_arena_clear(&engine->options_arena);
    free(engine);
}

const char *tailrace_error(const tailrace_engine *engine) {
    return engine ? engine->error.message : "out of memory";
}

// Options

static tr_status replace_text(tailrace_engine *engine, const char **text, const char *value) {
    const char *copy = NULL;
    if (value)
        TR_TRY(tr_arena_format(&engine->options_arena, &copy, &engine->error, "%s", value));
    tr_arena_drop(&engine->options_arena, *text);
    *text = copy;
    return TR_OK;
}

static tr_status set_threads(tailrace_engine *engine, const char *value) {
    char *end = "";
    const long threads = value ? strtol(value, &end, 10) : 0;
    if (value && (*end || threads < 1 || threads > MOST_THREADS))
        return TR_FAIL(&engine->error, TR_INVALID,
                       "--threads takes a whole number from 1 to %d, not '%s'", MOST_THREADS,
                       value);
    engine->threads = (int)threads;
    return TR_OK;
}

static tr_status set_memory(tailrace_engine *engine, const char *value) {
    int64_t bytes = 0;
    if (value && !tr_size_parse(value, &bytes))
        return TR_FAIL(&engine->error, TR_INVALID,
                       "--memory takes a size such as 512M or 4G, not '%s'", value);
    engine->job.memory = bytes;
    return TR_OK;
}

static tr_status set_fallback(tailrace_engine *engine, const char *value) {
    bool falls_back = true;
    if (value && !tr_value_to_flag(&(tr_value){TR_VALUE_SCALAR, .text = value}, &falls_back))
        return TR_FAIL(&engine->error, TR_INVALID, "fallback is true or false, not '%s'", value);
    engine->job.options.forbids_fallback = !falls_back;
    return TR_OK;
}

static tr_status set_checkpoint_interval(tailrace_engine *engine, const char *value) {
    double seconds = 0;
    if (value && !(tr_value_to_number(&(tr_value){TR_VALUE_SCALAR, .text = value}, &seconds) &&
                   seconds >= 0))
        return TR_FAIL(&engine->error, TR_INVALID,
                       "--checkpoint-every takes a number of seconds, not '%s'", value);
    engine->has_checkpoint_interval = value != NULL;
    engine->job.options.checkpoint_seconds = seconds;
    return TR_OK;
}

static tr_status configure(tailrace_engine *engine, const char *option, const char *value) {
    static const char *const names[] = {"device",   "threads", "memory",     "trace",
                                        "fallback", "scratch", "checkpoint", "checkpoint-every"};
    if (strcmp(option, "device") == 0)
        return replace_text(engine, &engine->device, value);
    if (strcmp(option, "threads") == 0)
        return set_threads(engine, value);
    if (strcmp(option, "memory") == 0)
        return set_memory(engine, value);
    if (strcmp(option, "trace") == 0)
        return replace_text(engine, &engine->trace, value);
    if (strcmp(option, "fallback") == 0)
        return set_fallback(engine, value);
    if (strcmp(option, "scratch") == 0)
        return replace_text(engine, &engine->job.options.scratch, value);
    if (strcmp(option, "checkpoint") == 0)
        return replace_text(engine, &engine->job.options.checkpoint, value);
    if (strcmp(option, "checkpoint-every") == 0)
        return set_checkpoint_interval(engine, value);
    tr_error_set(&engine->error, NULL, "there is no option '%s'", option);
    tr_error_suggest(&engine->error, option, names, TR_COUNT(names));
    return TR_INVALID;
}

// Every function that can fail takes a NULL handle, so that tailrace_create needs no check.
#define REQUIRE_ARGUMENTS(engine, are_given)                                                       \
    if (!(engine) || !(are_given))                                                                 \
    return (engine) ? conclude(engine, TR_FAIL(&(engine)->error, TR_INVALID, "%s was given NULL",  \
                                               __func__))                                          \
                    : TAILRACE_FAILED

tailrace_status tailrace_configure(tailrace_engine *engine, const char *option, const char *value) {
    REQUIRE_ARGUMENTS(engine, option);
    return conclude(engine, configure(engine, option, value));
}

// The pipeline

static tailrace_status conclude_loading(tailrace_engine *engine, tr_status status) {
    if (status != TR_OK)
        forget_pipeline(engine);
    return conclude(engine, status);
}

tailrace_status tailrace_load_file(tailrace_engine *engine, const char *path) {
    REQUIRE_ARGUMENTS(engine, path);
    forget_pipeline(engine);
    return conclude_loading(
        engine, tr_script_read(&engine->pipeline_arena, path, &engine->script, &engine->error));
}

tailrace_status tailrace_load_string(tailrace_engine *engine, const char *yaml) {
    REQUIRE_ARGUMENTS(engine, yaml);
    forget_pipeline(engine);
    return conclude_loading(engine, tr_script_parse(&engine->pipeline_arena, yaml, "<string>", true,
                                                    &engine->script, &engine->error));
}

static tr_status apply_settings(tailrace_engine *engine, tr_arena *arena, tr_script *script) {
    if (!engine->script.stages)
        return TR_FAIL(&engine->error, TR_INVALID, "no pipeline is loaded; load one first");
    *script = engine->script;
    for (int i = 0; i < engine->setting_count; i++)
        TR_TRY(tr_script_set(arena, script, engine->settings[i], &engine->error));
    return TR_OK;
}

// A setting takes the place of an earlier one for its key, so setting one each step costs nothing.
static tr_status set(tailrace_engine *engine, const char *setting) {
    TR_SCOPED tr_arena scratch = {0};
    tr_arena *arena = &engine->pipeline_arena;
    tr_script script;
    const char *copy;
    TR_TRY(apply_settings(engine, &scratch, &script));
    TR_TRY(tr_script_set(&scratch, &script, setting, &engine->error));
    TR_TRY(TR_RESIZE(arena, engine->settings, engine->setting_count + 1, &engine->error));
    TR_TRY(tr_arena_format(arena, &copy, &engine->error, "%s", setting));
    int count = 0;
    for (int i = 0; i < engine->setting_count; i++) {
        if (strncmp(engine->settings[i], setting, strcspn(setting, "=") + 1) == 0)
            tr_arena_drop(arena, engine->settings[i]);
        else
            engine->settings[count++] = engine->settings[i];
    }
    engine->settings[count] = copy;
    engine->setting_count = count + 1;
    return TR_OK;
}

tailrace_status tailrace_set(tailrace_engine *engine, const char *setting) {
    REQUIRE_ARGUMENTS(engine, setting);
    return conclude(engine, set(engine, setting));
}

static tr_status require_stage(tailrace_engine *engine, const char *stage) {
    if (!engine->script.stages)
        return TR_FAIL(&engine->error, TR_INVALID, "no pipeline is loaded; load one first");
    return tr_stages_require(engine->script.stages, &(tr_value){TR_VALUE_SCALAR, .text = stage},
                             &engine->error);
}

static tr_status feed(tailrace_engine *engine, const char *stage, const char *name,
                      tailrace_array array) {
    tr_arena *arena = &engine->pipeline_arena;
    tr_error *error = &engine->error;
    TR_TRY(require_stage(engine, stage));
    if (array.data && ((unsigned)array.type > TAILRACE_FLOAT64 || array.rows < 0 ||
                       array.width < 1 || array.width > INT32_MAX))
        return TR_FAIL(error, TR_INVALID, "the array '%s' has no such type, rows or width", name);
    int i = 0;
    while (i < engine->fed_count &&
           (strcmp(engine->fed[i].stage, stage) != 0 || strcmp(engine->fed[i].name, name) != 0))
        i++;
    if (i == engine->fed_count) {
        TR_TRY(TR_RESIZE(arena, engine->fed, i + 1, error));
        TR_TRY(tr_arena_format(arena, &engine->fed[i].stage, error, "%s", stage));
        TR_TRY(tr_arena_format(arena, &engine->fed[i].name, error, "%s", name));
        engine->fed_count++;
    }
    engine->fed[i].array = array;
    return TR_OK;
}

tailrace_status tailrace_feed(tailrace_engine *engine, const char *stage, const char *name,
                              tailrace_array array) {
    REQUIRE_ARGUMENTS(engine, stage && name);
    return conclude(engine, feed(engine, stage, name, array));
}

static tr_kept_stage *find_kept(const tailrace_engine *engine, const char *stage) {
    for (int i = 0; i < engine->kept_count; i++)
        if (strcmp(engine->kept[i].stage, stage) == 0)
            return &engine->kept[i];
    return NULL;
}

const tr_layout *tr_handle_kept_layout(const tailrace_engine *engine, const char *stage) {
    return &tr_pipeline_find(&engine->job.members[TR_LEADER]->pipeline, stage)->stage->output;
}

static tr_status keep(tailrace_engine *engine, const char *stage) {
    tr_arena *arena = &engine->pipeline_arena;
    TR_TRY(require_stage(engine, stage));
    if (find_kept(engine, stage))
        return TR_OK;
    TR_TRY(TR_RESIZE(arena, engine->kept, engine->kept_count + 1, &engine->error));
    TR_TRY(tr_arena_format(arena, &engine->kept[engine->kept_count].stage, &engine->error, "%s",
                           stage));
    engine->kept_count++;
    return TR_OK;
}

tailrace_status tailrace_keep(tailrace_engine *engine, const char *stage) {
    REQUIRE_ARGUMENTS(engine, stage);
    return conclude(engine, keep(engine, stage));
}

static tr_status watch(tailrace_engine *engine, tr_watched_stage watched) {
    tr_arena *arena = &engine->pipeline_arena;
    TR_TRY(require_stage(engine, watched.stage));
    TR_TRY(TR_RESIZE(arena, engine->watched, engine->watched_count + 1, &engine->error));
    TR_TRY(tr_arena_format(arena, &watched.stage, &engine->error, "%s", watched.stage));
    engine->watched[engine->watched_count++] = watched;
    return TR_OK;
}

tailrace_status tailrace_watch(tailrace_engine *engine, const char *stage,
                               tailrace_receiver *receive, void *closure) {
    REQUIRE_ARGUMENTS(engine, stage && receive);
    return conclude(engine, watch(engine, (tr_watched_stage){stage, receive, closure}));
}

// Running

static bool pass_on_progress(void *caller, const tr_progress *progress) {
    const tailrace_engine *engine = caller;
    const tailrace_progress told = {progress->stage, progress->pass, progress->frame,
                                    progress->frames, progress->fraction};
    return !engine->on_progress || engine->on_progress(engine->closure, &told) == 0;
}

// Only where `auto` has looked for a GPU on behalf of a stage that could use one.
static void advise_on_drivers(tailrace_engine *engine, const tr_member *leader) {
    const tr_pipeline *pipeline = &leader->pipeline;
    const tr_step *step = pipeline->steps;
    while (step < pipeline->steps + pipeline->count &&
           (!step->stage->behaviour->has_opencl || tr_value_find(step->keys, "device")))
        step++;
    tr_error reported_later;
    if (step == pipeline->steps + pipeline->count ||
        strcmp(engine->job.options.device, "auto") != 0 ||
        tr_devices_discover(leader->devices, &reported_later) != TR_OK)
        return;
    if (!engine->has_looked_for_gpus)
        engine->driver_advice = tr_driver_advice(leader->devices, "");
    engine->has_looked_for_gpus = true;
    if (engine->driver_advice)
        tr_say((tr_logger){step->stage->warnings.notes, NULL}, "%s", engine->driver_advice);
}

static tr_status add_own_stages(void *caller, tr_member *member, tr_error *error) {
    tailrace_engine *engine = caller;
    const tr_pipeline *pipeline = &member->pipeline;
    for (int i = 0; i < engine->fed_count; i++)
        if (engine->fed[i].array.data &&
            strcmp(tr_pipeline_find(pipeline, engine->fed[i].stage)->op->name, "feed") != 0)
            return TR_FAIL(error, TR_INVALID, "stage '%s' was fed an array; give it 'op: feed'",
                           engine->fed[i].stage);
    for (int i = 0; i < engine->kept_count; i++) {
        const tr_stage *sink;
        TR_TRY(tr_memory_sink_add(pipeline->graph,
                                  tr_pipeline_find(pipeline, engine->kept[i].stage)->stage, &sink,
                                  error));
        if (member == engine->job.members[TR_LEADER])
            engine->kept[i].sink = sink;
    }
    for (int i = 0; i < engine->watched_count; i++)
        TR_TRY(tr_callback_sink_add(pipeline->graph,
                                    tr_pipeline_find(pipeline, engine->watched[i].stage)->stage,
                                    &engine->watched[i], error));
    if (member == engine->job.members[TR_LEADER])
        advise_on_drivers(engine, member);
    return engine->trace ? tr_trace_sink_add(pipeline->graph, engine->trace, error) : TR_OK;
}

static int default_threads(const tr_team *ranks) {
    return ranks ? ranks->cores : tr_machine_cores();
}

static tr_status get_ready(tailrace_engine *engine, bool only_plans) {
    tr_job *job = &engine->job;
    forget_run(engine);
    job->options.device = engine->device ? engine->device : "auto";
    job->options.threads = engine->threads > 0 ? engine->threads : default_threads(job->ranks);
    if (engine->has_checkpoint_interval && !job->options.checkpoint)
        return TR_FAIL(&engine->error, TR_INVALID,
                       "--checkpoint-every needs --checkpoint and a folder");
    if (job->options.checkpoint && engine->fed_count > 0)
        return TR_FAIL(
            &engine->error, TR_INVALID,
            "a checkpoint cannot tell whether fed arrays have changed; read them from a file");
    if (!engine->has_checkpoint_interval)
        job->options.checkpoint_seconds = CHECKPOINT_SECONDS;
    job->options.on_progress = pass_on_progress;
    job->options.caller = engine;
    job->is_timed = engine->trace || engine->is_timed;
    job->extend = add_own_stages;
    engine->only_plans = only_plans;
    return tr_ranks_agree(job->ranks, apply_settings(engine, &engine->run_arena, &job->script),
                          &engine->error);
}

tailrace_status tr_handle_plan(tailrace_engine *engine) {
    const tr_status status = get_ready(engine, true);
    return conclude(engine, status == TR_OK ? tr_job_plan(&engine->job, &engine->error) : status);
}

static tr_status run(tailrace_engine *engine) {
    TR_TRY(get_ready(engine, false));
    TR_TRY(tr_job_run(&engine->job, &engine->error));
    // The files are in place by now, so the run can no longer fail.
    if (tr_job_summarise(&engine->job, &engine->run_arena, &engine->summary, &engine->error) !=
        TR_OK)
        engine->summary = "{\"warnings\":[\"there was no memory for the summary\"],\"stages\":{}}";
    return TR_OK;
}

tailrace_status tailrace_run(tailrace_engine *engine, tailrace_callback *on_progress,
                             void *closure) {
    REQUIRE_ARGUMENTS(engine, true);
    engine->on_progress = on_progress;
    engine->closure = closure;
    return conclude(engine, run(engine));
}

static tr_status find_result(tailrace_engine *engine, const char *stage, const char *name,
                             int64_t frame, tailrace_array *array) {
    const tr_kept_stage *kept = find_kept(engine, stage);
    *array = (tailrace_array){0};
    TR_TRY(require_stage(engine, stage));
    if (!engine->summary)
        return TR_FAIL(&engine->error, TR_INVALID,
                       "there are no results until a run has succeeded");
    if (!kept || !kept->sink)
        return TR_FAIL(&engine->error, TR_INVALID,
                       "the output of '%s' was not kept; call tailrace_keep before the run", stage);
    return tr_memory_sink_find(kept->sink, name, frame, array, &engine->error);
}

tailrace_status tailrace_result(tailrace_engine *engine, const char *stage, const char *name,
                                int64_t frame, tailrace_array *array) {
    REQUIRE_ARGUMENTS(engine, stage && name && array);
    return conclude(engine, find_result(engine, stage, name, frame, array));
}

const char *tailrace_warning(const tailrace_engine *engine, int index) {
    const tr_member *leader = engine ? engine->job.members[TR_LEADER] : NULL;
    if (!leader || !leader->pipeline.graph)
        return NULL;
    const tr_notes *warnings = tr_graph_warnings(leader->pipeline.graph);
    return index >= 0 && index < warnings->count ? warnings->lines[index] : NULL;
}

const char *tailrace_summary(const tailrace_engine *engine) {
    return engine && engine->summary ? engine->summary : "";
}
