#include "host/schedule/distributed/stats.h"

#include <string.h>

#include "host/core/numbers.h"
#include "host/schedule/distributed/share.h"

typedef struct {
    tr_usage usage;
    int64_t host_buffer_peak;
    int warning_count;
} summary;

static summary sum_up(const tr_graph *graph) {
    summary mine = {graph->usage, tr_device_peak_bytes(&graph->devices->all[0]),
                    graph->warnings.count};
    mine.usage.peak_host_bytes = tr_machine_peak_resident();
    return mine;
}

static tr_status send_report(tr_graph *graph, tr_error *error) {
    tr_team *team = graph->team;
    const summary mine = sum_up(graph);
    const tr_trace *trace = graph->devices->trace;
    TR_TRY(tr_team_send(team, TR_LEADER, (tr_part){&mine, sizeof mine}, error));
    for (int i = 0; i < mine.warning_count; i++) {
        const char *line = graph->warnings.lines[i];
        TR_TRY(tr_team_send(team, TR_LEADER, (tr_part){line, (int64_t)strlen(line) + 1}, error));
    }
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        tr_node_complete_record(node);
        TR_TRY(tr_team_send(team, TR_LEADER, (tr_part){&node->record, sizeof node->record}, error));
    }
    return tr_team_send(team, TR_LEADER,
                        trace ? (tr_part){trace->spans, trace->count * (int64_t)sizeof(tr_timespan)}
                              : (tr_part){0},
                        error);
}

static void add_device(char *list, size_t size, const char *name) {
    const size_t length = strlen(name);
    for (const char *at = list; at; at = strchr(at, ',') ? strchr(at, ',') + 1 : NULL)
        if (strncmp(at, name, length) == 0 && (at[length] == ',' || !at[length]))
            return;
    if (strlen(list) + 1 + length < size)
        memcpy(stpcpy(list + strlen(list), ","), name, length + 1);
}

static void merge_record(tr_node *node, int member, const tr_record *theirs) {
    tr_record *record = &node->record;
    if (node->share->sharing == TR_ALONE) {
        if (node->share->owner == member)
            *record = *theirs;
        else // a sink downloads what it is sent where that was made
            node->stage.context.costs.bytes_from_device += theirs->costs.bytes_from_device;
        return;
    }
    add_device(record->devices, sizeof record->devices, theirs->devices);
    record->seconds = TR_MAX(record->seconds, theirs->seconds);
    record->passes = TR_MAX(record->passes, theirs->passes);
    record->costs.launches += theirs->costs.launches;
    record->costs.bytes_to_device += theirs->costs.bytes_to_device;
    record->costs.bytes_from_device += theirs->costs.bytes_from_device;
    if (node->share->sharing == TR_DISTRIBUTED) {
        record->rows_in += theirs->rows_in;
        record->rows_out += theirs->rows_out;
    }
    if (node->share->rows_read)
        node->share->rows_read[member] = theirs->rows_out;
}

static tr_status receive_report(tr_graph *graph, int member, int64_t *host_buffer_peak,
                                tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_team *team = graph->team;
    summary theirs;
    tr_part message;
    TR_TRY(tr_team_receive_into(team, member, &theirs, sizeof theirs, error));
    tr_usage *usage = &graph->usage;
    if (team->kind == TR_TEAM_OF_THREADS)
        *host_buffer_peak += theirs.host_buffer_peak;
    usage->peak_device_bytes =
        TR_MAX(usage->peak_device_bytes, TR_MAX(theirs.usage.peak_device_bytes, *host_buffer_peak));
    usage->peak_host_bytes = TR_MAX(usage->peak_host_bytes, theirs.usage.peak_host_bytes);
    usage->spilled_bytes += theirs.usage.spilled_bytes;
    for (int i = 0; i < theirs.warning_count; i++) {
        TR_TRY(tr_team_receive(team, member, &scratch, &message, error));
        tr_say((tr_logger){&graph->warnings, NULL}, "%s", (const char *)message.data);
    }
    for (int i = 0; i < graph->count; i++) {
        tr_record record;
        TR_TRY(tr_team_receive_into(team, member, &record, sizeof record, error));
        merge_record(graph->nodes[i], member, &record);
    }
    TR_TRY(tr_team_receive(team, member, &scratch, &message, error));
    tr_trace *trace = graph->devices->trace;
    for (int64_t i = 0; trace && i < message.bytes / (int64_t)sizeof(tr_timespan); i++) {
        tr_timespan span = ((const tr_timespan *)message.data)[i];
        span.member = member;
        span.start += trace->origin;
        span.end += trace->origin;
        tr_trace_add(trace, span);
    }
    return TR_OK;
}

tr_status tr_team_merge_stats(tr_graph *graph, tr_error *error) {
    if (graph->team->member != TR_LEADER)
        return send_report(graph, error);
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        if (node->is_distributed && tr_node_role(node) == TR_SOURCE) {
            TR_TRY(TR_ALLOCATE(&graph->arena, node->share->rows_read, graph->team->members, error));
            node->share->rows_read[TR_LEADER] = node->record.rows_out;
        }
    }
    int64_t host_buffer_peak = tr_device_peak_bytes(&graph->devices->all[0]);
    for (int member = 1; member < graph->team->members; member++)
        TR_TRY(receive_report(graph, member, &host_buffer_peak, error));
    return TR_OK;
}

const int64_t *tr_stage_shares(const tr_stage *stage) {
    return stage->node->share->rows_read;
}
