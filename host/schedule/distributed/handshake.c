#include "host/schedule/distributed/handshake.h"

#include <string.h>

#include "host/core/numbers.h"
#include "host/schedule/distributed/share.h"
#include "host/schedule/plan/files.h"
#include "host/schedule/plan/place.h"

typedef struct {
    struct {
        uint64_t inputs;
        int64_t sharing, owner, rows, row_bytes, frames;
    } common; // to all members
    int64_t batch_rows;
} stage_plan;

static stage_plan plan_of(const tr_node *node) {
    const tr_layout *output = &node->stage.output;
    // Threads have one pipeline and one set of files.
    const bool are_ranks = node->graph->team->kind == TR_TEAM_OF_RANKS;
    const uint64_t inputs =
        are_ranks ? tr_hash_text(tr_node_hash_files(node, false), node->stage.pipeline_text) : 0;
    return (stage_plan){{inputs, node->share->sharing, node->share->owner, output->most_rows,
                         tr_layout_row_bytes(output), tr_layout_frames(output)},
                        node->stage.batch_rows};
}

static tr_status compare_plans(tr_graph *graph, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t bytes = graph->count * (int64_t)sizeof(stage_plan);
    stage_plan *mine;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, mine, graph->count, error));
    for (int i = 0; i < graph->count; i++)
        mine[i] = plan_of(graph->nodes[i]);
    TR_TRY(tr_team_allgather(graph->team, &scratch, (tr_part){mine, bytes}, &all, error));
    for (int member = 0; member < all.count; member++) {
        const stage_plan *theirs = all.values[member].data;
        for (int i = 0; i < graph->count; i++) {
            tr_stage *stage = &graph->nodes[i]->stage;
            if (all.values[member].bytes != bytes ||
                memcmp(&theirs[i].common, &mine[i].common, sizeof mine->common) != 0)
                return TR_FAIL(error, TR_FAILED,
                               "ranks %d and %d have different pipelines or input files; give "
                               "every rank the same, "
                               "or add --no-mpi for each to run its own",
                               graph->team->member, member);
            if (!graph->nodes[i]->is_distributed || stage->input_count > 0)
                continue;
            stage->batch_rows = TR_MIN(stage->batch_rows, theirs[i].batch_rows);
            if (stage->output.most_rows > 0) // so that even a small source is shared
                stage->batch_rows =
                    TR_MIN(stage->batch_rows, tr_divide_up(stage->output.most_rows, all.count));
        }
    }
    return TR_OK;
}

static tr_status list_devices(tr_graph *graph, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const char *lines;
    tr_parts all;
    TR_TRY(tr_graph_describe_devices(graph, &scratch, &lines, error));
    TR_TRY(tr_team_allgather(graph->team, &scratch, (tr_part){lines, (int64_t)strlen(lines) + 1},
                             &all, error));
    for (int member = 0; member < all.count; member++)
        TR_TRY(tr_graph_list_devices(graph, all.values[member].data, error));
    return TR_OK;
}

tr_status tr_team_agree_on_plan(tr_graph *graph, tr_error *error) {
    TR_TRY(compare_plans(graph, error));
    return list_devices(graph, error);
}
