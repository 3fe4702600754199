// What the members of a team tell each other before a run, and tell the leader after it.
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/launch.h"
#include "host/schedule/teamwork.h"

// Before

typedef struct {
    struct {
        int64_t sharing, owner, rows, row_bytes, frames;
    } common; // to all members
    int64_t batch_rows;
} stage_plan;

static tr_status agree_on_plans(tr_graph *graph, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t bytes = graph->count * (int64_t)sizeof(stage_plan);
    stage_plan *mine;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, mine, graph->count, error));
    for (int i = 0; i < graph->count; i++) {
        const tr_node *node = graph->nodes[i];
        const tr_layout *output = &node->stage.output;
        mine[i] = (stage_plan){{node->sharing, node->owner, output->most_rows,
                                tr_layout_row_bytes(output), tr_layout_frames(output)},
                               node->stage.batch_rows};
    }
    TR_TRY(tr_team_exchange(graph->team, &scratch, (tr_part){mine, bytes}, &all, error));
    for (int member = 0; member < all.count; member++) {
        const stage_plan *theirs = all.values[member].data;
        for (int i = 0; i < graph->count; i++) {
            tr_stage *stage = &graph->nodes[i]->stage;
            if (all.values[member].bytes != bytes ||
                memcmp(&theirs[i].common, &mine[i].common, sizeof mine->common) != 0)
                return TR_FAIL(
                    error, TR_FAILED,
                    "ranks %d and %d disagree about stage '%s'; give every rank the same "
                    "pipeline and files",
                    graph->team->member, member, stage->name);
            if (!tr_node_is(graph->nodes[i], TR_DEALT) || stage->input_count > 0)
                continue;
            stage->batch_rows = TR_MIN(stage->batch_rows, theirs[i].batch_rows);
            if (stage->output.most_rows > 0) // so that even a small source is shared
                stage->batch_rows =
                    TR_MIN(stage->batch_rows, tr_divide_up(stage->output.most_rows, all.count));
        }
    }
    return TR_OK;
}

// `lines` has a line for each device.
static tr_status list_devices(tr_graph *graph, const char *lines, tr_error *error) {
    for (size_t length; *lines; lines += length + 1) {
        length = strcspn(lines, "\n");
        if (!memmem(graph->device_list, strlen(graph->device_list), lines, length))
            TR_TRY(tr_arena_format(&graph->arena, &graph->device_list, error, "%s, %.*s",
                                   graph->device_list, (int)length, lines));
    }
    return TR_OK;
}

tr_status tr_graph_muster(tr_graph *graph, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    bool is_used[TR_MOST_DEVICES] = {false};
    const char *lines = "";
    for (int i = 0; i < graph->count; i++)
        is_used[graph->nodes[i]->stage.context.device->index] = true;
    for (int i = 1; i < graph->devices->count; i++) {
        const tr_device *device = &graph->devices->all[i];
        if (is_used[i])
            TR_TRY(tr_arena_format(&scratch, &lines, error, "%s%s (%s, %s)\n", lines, device->name,
                                   device->model, device->driver));
    }
    const tr_part mine = {lines, (int64_t)strlen(lines) + 1};
    tr_parts all = {1, &mine};
    if (graph->team) {
        TR_TRY(agree_on_plans(graph, error));
        TR_TRY(tr_team_exchange(graph->team, &scratch, mine, &all, error));
    }
    graph->device_list = "cpu";
    for (int member = 0; member < all.count; member++)
        TR_TRY(list_devices(graph, all.values[member].data, error));
    return TR_OK;
}

// After

void tr_node_complete_record(tr_node *node) {
    tr_record *record = &node->record;
    record->costs = node->stage.context.costs;
    const double not_its_own = node->waiting_seconds + record->costs.compile_seconds;
    record->seconds = TR_MAX(node->wall_seconds - not_its_own, 0);
}

typedef struct {
    int64_t host_peak, device_peak;
    int warning_count;
} summary;

static summary sum_up(const tr_graph *graph) {
    summary mine = {tr_device_peak_bytes(&graph->devices->all[0]), 0, graph->warnings.count};
    for (int i = 1; i < graph->devices->count; i++)
        mine.device_peak = TR_MAX(mine.device_peak, tr_device_peak_bytes(&graph->devices->all[i]));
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
    if (node->sharing == TR_ALONE) {
        if (node->owner == member)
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
    if (node->sharing == TR_DEALT) {
        record->rows_in += theirs->rows_in;
        record->rows_out += theirs->rows_out;
    }
    if (node->shares)
        node->shares[member] = theirs->rows_out;
}

static tr_status receive_report(tr_graph *graph, int member, summary *all, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_team *team = graph->team;
    summary theirs;
    tr_part letter;
    TR_TRY(tr_team_receive_into(team, member, &theirs, sizeof theirs, error));
    all->device_peak = TR_MAX(all->device_peak, theirs.device_peak);
    all->host_peak = team->tickets ? all->host_peak + theirs.host_peak
                                   : TR_MAX(all->host_peak, theirs.host_peak);
    for (int i = 0; i < theirs.warning_count; i++) {
        TR_TRY(tr_team_receive(team, member, &scratch, &letter, error));
        tr_say((tr_logger){&graph->warnings, NULL}, "%s", (const char *)letter.data);
    }
    for (int i = 0; i < graph->count; i++) {
        tr_record record;
        TR_TRY(tr_team_receive_into(team, member, &record, sizeof record, error));
        merge_record(graph->nodes[i], member, &record);
    }
    TR_TRY(tr_team_receive(team, member, &scratch, &letter, error));
    tr_trace *trace = graph->devices->trace;
    for (int64_t i = 0; trace && i < letter.bytes / (int64_t)sizeof(tr_timespan); i++) {
        tr_timespan span = ((const tr_timespan *)letter.data)[i];
        span.member = member;
        span.start += trace->origin;
        span.end += trace->origin;
        tr_trace_add(trace, span);
    }
    return TR_OK;
}

tr_status tr_graph_report(tr_graph *graph, tr_error *error) {
    for (int i = 1; i < graph->devices->count; i++)
        tr_device_complete_trace(&graph->devices->all[i]);
    if (tr_graph_member(graph) != TR_LEADER)
        return send_report(graph, error);
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        if (tr_node_is(node, TR_DEALT) && tr_node_role(node) == TR_SOURCE) {
            TR_TRY(TR_ALLOCATE(&graph->arena, node->shares, graph->team->members, error));
            node->shares[TR_LEADER] = node->record.rows_out;
        }
    }
    summary all = sum_up(graph);
    for (int member = 1; graph->team && member < graph->team->members; member++)
        TR_TRY(receive_report(graph, member, &all, error));
    graph->peak_bytes = TR_MAX(all.host_peak, all.device_peak);
    return TR_OK;
}
