#include "pipeline/job.h"

#include <string.h>

#include "io/output/atomic_file.h"

// Stages keep whole tables of columns on the stack.
#define THREAD_STACK_BYTES (8 * TR_MIB)

static void forget(tr_member *member) {
    tr_arena_clear(&member->arena);
    member->pipeline = (tr_pipeline){0};
    member->team = NULL;
    member->outcome = (tr_team_outcome){0};
    if (member->failed_device > 0)
        tr_devices_close(member->devices, member->failed_device);
    member->failed_device = 0;
    tr_trace_free(&member->trace);
}

void tr_job_forget(tr_job *job) {
    for (int i = TR_MOST_DEVICES - 1; i >= 0; i--)
        if (job->members[i])
            forget(job->members[i]);
}

static void destroy_member(void *member) {
    forget(member);
}

static tr_status create_member(tr_job *job, int number, tr_error *error) {
    tr_member *member;
    if (job->members[number])
        return TR_OK;
    TR_TRY(TR_ALLOCATE(&job->arena, member, 1, error));
    *member = (tr_member){job, .trace = {PTHREAD_MUTEX_INITIALIZER, .origin = 0}};
    TR_TRY(tr_devices_create(&job->arena, job->memory, &member->devices, error));
    TR_TRY(tr_arena_adopt(&job->arena, member, destroy_member, error));
    job->members[number] = member;
    return TR_OK;
}

static tr_status build(tr_member *member, tr_error *error) {
    const tr_job *job = member->job;
    tr_graph_options options = job->options;
    options.fallback = &member->fallback;
    options.remove_unfinished = tr_atomic_files_abandon;
    if (member != job->members[TR_LEADER])
        options.on_progress = NULL;
    member->devices->favourite = job->ranks ? job->ranks->local_member : 0;
    tr_devices_reset(member->devices, job->memory, job->is_timed ? &member->trace : NULL);
    TR_TRY(tr_pipeline_build(&member->arena, &job->script, member->devices, &options,
                             &member->pipeline, error));
    return job->extend ? job->extend(options.caller, member, error) : TR_OK;
}

static void record_outcome(tr_member *member, tr_status status) {
    tr_team_outcome *outcome = &member->outcome;
    const tr_graph *graph = member->pipeline.graph;
    outcome->status = status;
    if (status == TR_OK)
        return;
    if (member->team)
        member->team->transport->abort(member->team);
    member->failed_device = outcome->error.device;
    outcome->severity =
        status == TR_CANCELLED ? TR_STOPPED
        : graph && tr_graph_choose_fallback(graph, status, &outcome->error, &member->fallback)
            ? TR_MAY_RETRY
            : TR_GAVE_UP;
    tr_pipeline_locate(&member->pipeline, status, &outcome->error);
}

static tr_status follow(tr_member *member, tr_error *error) {
    TR_TRY(build(member, error));
    TR_TRY(tr_graph_plan(member->pipeline.graph, member->team, error));
    return tr_graph_run(member->pipeline.graph, error);
}

static void *follow_on_thread(void *closure) {
    tr_member *member = closure;
    record_outcome(member, follow(member, &member->outcome.error));
    return NULL;
}

static tr_status start_follower(tr_job *job, int number, tr_team *team, tr_error *error) {
    TR_TRY(create_member(job, number, error));
    tr_member *member = job->members[number];
    member->team = team;
    member->trace.origin = job->members[TR_LEADER]->trace.origin;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_BYTES);
    const int failure = pthread_create(&member->thread, &attributes, follow_on_thread, member);
    pthread_attr_destroy(&attributes);
    return failure ? TR_FAIL(error, TR_FAILED, "cannot start a thread for each device: %s",
                             strerror(failure))
                   : TR_OK;
}

// Counts in `*threads` those that are at work, its own included.
static tr_status lead(tr_job *job, bool runs, int *threads, tr_error *error) {
    tr_member *leader = job->members[TR_LEADER];
    tr_team *teams[TR_MOST_DEVICES] = {job->ranks};
    int wanted = 1;
    leader->team = runs ? job->ranks : NULL;
    TR_TRY(build(leader, error));
    tr_graph *graph = leader->pipeline.graph;
    if (!job->ranks)
        TR_TRY(tr_graph_count_members(graph, &wanted, error));
    if (wanted > 1) {
        TR_TRY(tr_team_of_threads(&leader->arena, wanted, teams, error));
        leader->team = teams[TR_LEADER];
    }
    TR_TRY(tr_graph_plan(graph, teams[TR_LEADER], error));
    job->team_size = teams[TR_LEADER] && tr_graph_needs_team(graph) ? teams[TR_LEADER]->members : 1;
    if (!runs)
        return TR_OK;
    for (; tr_graph_needs_team(graph) && *threads < wanted; ++*threads)
        TR_TRY(start_follower(job, *threads, teams[*threads], error));
    return tr_graph_run(graph, error);
}

static tr_team_outcome attempt(tr_job *job, bool runs) {
    tr_member *leader = job->members[TR_LEADER];
    int threads = 1;
    tr_job_forget(job);
    record_outcome(leader, lead(job, runs, &threads, &leader->outcome.error));
    tr_team_outcome worst = leader->outcome;
    for (int i = 1; i < threads; i++) {
        pthread_join(job->members[i]->thread, NULL);
        if (job->members[i]->outcome.severity > worst.severity)
            worst = job->members[i]->outcome;
    }
    if (job->ranks && runs)
        job->ranks->transport->agree(job->ranks, &worst);
    return worst;
}

static tr_status report_outcome(const tr_team_outcome *outcome, tr_error *error) {
    if (outcome->status != TR_OK) {
        tr_error_set(error, NULL, "%s", outcome->error.message);
        error->place.line = outcome->error.place.line;
    }
    return outcome->status;
}

tr_status tr_ranks_agree(tr_team *ranks, tr_status status, tr_error *error) {
    if (!ranks)
        return status;
    tr_team_outcome outcome = {status == TR_OK ? TR_SUCCEEDED : TR_GAVE_UP, status, *error};
    ranks->transport->agree(ranks, &outcome);
    return report_outcome(&outcome, error);
}

static tr_status attempt_until_done(tr_job *job, bool runs, tr_error *error) {
    const double start = tr_machine_now();
    TR_TRY(tr_ranks_agree(job->ranks, create_member(job, TR_LEADER, error), error));
    job->members[TR_LEADER]->trace.origin = start;
    for (int i = 0; i < TR_MOST_DEVICES && job->members[i]; i++)
        job->members[i]->fallback = (tr_fallback_state){0};
    tr_team_outcome outcome;
    do
        outcome = attempt(job, runs);
    while (outcome.severity == TR_MAY_RETRY);
    job->seconds = tr_machine_now() - start;
    return report_outcome(&outcome, error);
}

tr_status tr_job_plan(tr_job *job, tr_error *error) {
    return attempt_until_done(job, false, error);
}

tr_status tr_job_run(tr_job *job, tr_error *error) {
    return attempt_until_done(job, true, error);
}
