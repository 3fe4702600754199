#include "host/schedule/run/journal.h"

#include "host/schedule/serialize.h"
#include "host/schedule/store.h"

static tr_status write_batch(tr_stage *stage, int input, const tr_batch *batch) {
    tr_checkpoint_file *file = &(*(tr_journal **)stage->state)[input].file;
    TR_TRY(tr_checkpoint_file_append(file, stage->error));
    return tr_batch_save(&file->archive, &stage->context, batch);
}

static tr_status end_frame(tr_stage *stage, int input, int64_t frame) {
    tr_journal *journal = &(*(tr_journal **)stage->state)[input];
    TR_TRY(write_batch(stage, input, NULL));
    journal->whole = (tr_journal_mark){frame + 1, journal->file.written};
    journal->frame_ends[frame] = journal->file.written.bytes;
    return TR_OK;
}

static const tr_behaviour journal_sink = {TR_SINK, .state_size = sizeof(tr_journal *),
                                          .write = write_batch, .end_frame = end_frame};

// A single frame that is made in one go is simply made again.
static bool needs_journal(const tr_node *node) {
    bool feeds_sink = false;
    for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling)
        feeds_sink |= tr_edge_leads_to(edge, TR_SINK);
    return node->stage.behaviour->checkpoint || (feeds_sink && node->stage.output.series.count > 1);
}

tr_status tr_journals_plan(tr_graph *graph, tr_journal **journals, int *count, tr_error *error) {
    static const tr_port port = {.name = "data", .kinds = TR_POINTS | TR_MESH | TR_FIELD};
    tr_stage *sink;
    TR_TRY(TR_ALLOCATE(&graph->arena, *journals, graph->count, error));
    TR_TRY(tr_graph_add(graph, "checkpoint", &journal_sink, NULL, NULL, &sink, error));
    *(tr_journal **)sink->state = *journals;
    sink->needs.takes_pieces = true;
    for (int i = 0; i < sink->node->index; i++) {
        tr_node *node = graph->nodes[i];
        if (!needs_journal(node))
            continue;
        tr_journal *journal = &(*journals)[sink->input_count];
        journal->from = node;
        TR_TRY(TR_ALLOCATE(&graph->arena, journal->frame_ends,
                           tr_layout_frames(&node->stage.output), error));
        TR_TRY(tr_graph_connect(&node->stage, sink, &port, error));
    }
    *count = sink->input_count;
    return TR_OK;
}

// A NULL batch ends the frame.
static tr_status give_to_sinks(tr_node *from, tr_batch *batch, int64_t frame) {
    for (tr_edge *edge = from->outputs; edge; edge = edge->sibling) {
        tr_node *to = edge->to;
        if (to && tr_node_role(to) != TR_SINK)
            continue;
        edge->next_frame = frame + !batch;
        if (!to || to->stage.behaviour == &journal_sink)
            continue;
        to->record.rows_in += batch ? batch->rows : 0;
        TR_TRY(batch ? TR_CALL(to, write, &to->stage, edge->input, batch)
                     : TR_CALL(to, end_frame, &to->stage, edge->input, frame));
    }
    return TR_OK;
}

static tr_status hold(tr_node *from, tr_batch *batch, int64_t frame) {
    if (batch)
        return tr_store_add(from, &from->held, batch);
    from->held_frame = frame;
    return TR_OK;
}

static tr_status read_frame(tr_journal *journal, int64_t frame,
                            tr_status (*take)(tr_node *from, tr_batch *batch, int64_t frame)) {
    tr_stage *stage = &journal->from->stage;
    TR_TRY(tr_checkpoint_file_read_at(
        &journal->file, frame > 0 ? journal->frame_ends[frame - 1] : 0, stage->error));
    for (bool goes_on = true; goes_on;) {
        TR_SCOPED tr_arena scratch = {0};
        tr_batch *batch;
        TR_TRY(tr_batch_load(&journal->file.archive, &stage->context, &scratch, &stage->output,
                             &batch));
        TR_TRY(take(journal->from, batch, frame));
        goes_on = batch != NULL;
    }
    journal->frame_ends[frame] = ftello(journal->file.stream);
    return tr_stage_poll(stage);
}

tr_status tr_journal_replay(tr_journal *journal) {
    for (int64_t frame = 0; frame < journal->whole.frames; frame++)
        TR_TRY(tr_node_blame(journal->from, read_frame(journal, frame, give_to_sinks)));
    return TR_OK;
}

tr_status tr_journal_recall(tr_journal *journal, int64_t frame) {
    if (journal->from->held_frame == frame)
        return TR_OK;
    tr_node_drop_held(journal->from);
    return tr_node_blame(journal->from, read_frame(journal, frame, hold));
}
