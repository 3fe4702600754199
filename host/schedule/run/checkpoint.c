#include "host/schedule/run/checkpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/core/numbers.h"
#include "host/schedule/plan/files.h"
#include "host/schedule/run/journal.h"
#include "host/schedule/serialize.h"
#include "host/schedule/store.h"

#define STATE_NAME "state.tailrace"
#define NEW_STATE_NAME "state.tailrace.partial"
#define LOCK_NAME "lock.tailrace"

typedef struct tr_checkpoint {
    const char *folder;
    int folder_descriptor;
    tr_journal *journals;
    int journal_count;
    tr_checkpoint_file lock; // holds the number of the process that has the folder
    bool is_ready;           // to be saved: it has been resumed
    double saved_at;
} tr_checkpoint;

// What must be the same for a run to go on.
typedef struct {
    uint64_t program, pipeline, inputs;
} fingerprint;

static fingerprint fingerprint_of(const tr_graph *graph) {
    fingerprint made = {tr_hash_text(sizeof(tr_record), TR_VERSION), (uint64_t)graph->count, 0};
    for (int i = 0; i < graph->count; i++) {
        const tr_stage *stage = &graph->nodes[i]->stage;
        made.pipeline = tr_hash_text(made.pipeline, stage->pipeline_text);
        made.program = made.program * 31 + stage->behaviour->state_size;
        made.inputs = made.inputs * 31 + tr_node_hash_files(graph->nodes[i], true);
    }
    return made;
}

static tr_status archive_fingerprint(const tr_graph *graph, tr_archive *archive) {
    const fingerprint mine = fingerprint_of(graph);
    fingerprint saved = mine;
    TR_TRY(TR_ARCHIVE(archive, saved));
    const char *change = saved.pipeline != mine.pipeline ? "is of another pipeline"
                         : saved.program != mine.program ? "is from another version of Tailrace"
                         : saved.inputs != mine.inputs ? "is of input files that have changed since"
                                                       : NULL;
    return change ? TR_FAIL(archive->error, TR_INVALID,
                            "the checkpoint in %s %s; name another folder, or empty this one to "
                            "start again",
                            graph->checkpoint->folder, change)
                  : TR_OK;
}

static tr_status archive_warnings(tr_graph *graph, tr_archive *archive) {
    int count = graph->warnings.count;
    TR_TRY(TR_ARCHIVE(archive, count));
    for (int i = 0; i < count; i++) {
        char line[sizeof graph->nodes[0]->error.message] = "";
        if (!archive->is_loading)
            snprintf(line, sizeof line, "%s", graph->warnings.lines[i]);
        TR_TRY(TR_ARCHIVE(archive, line));
        if (archive->is_loading)
            tr_say((tr_logger){&graph->warnings, NULL}, "%s", line);
    }
    return TR_OK;
}

static tr_journal *find_journal(const tr_node *node, bool anywhere_in_family) {
    const tr_checkpoint *checkpoint = node->graph->checkpoint;
    for (int i = 0; checkpoint && i < checkpoint->journal_count; i++) {
        const tr_node *from = checkpoint->journals[i].from;
        if (anywhere_in_family ? from->root == node->root : from == node)
            return &checkpoint->journals[i];
    }
    return NULL;
}

// The counts and figures of a family that will not make its frames again.
static tr_status archive_record(tr_node *node, tr_archive *archive) {
    tr_record *record = &node->record;
    if (!find_journal(node, true))
        return TR_OK;
    TR_TRY(TR_ARCHIVE(archive, record->rows_in));
    TR_TRY(TR_ARCHIVE(archive, record->rows_out));
    TR_TRY(TR_ARCHIVE(archive, record->passes));
    TR_TRY(TR_ARCHIVE(archive, record->figure_count));
    TR_TRY(TR_ARCHIVE(archive, node->counted_frame));
    return TR_ARCHIVE(archive, record->figures);
}

static tr_status save_batch(tr_pass *pass, tr_batch *batch) {
    return tr_batch_save(pass->archive, &pass->context, batch);
}

// What the stage has emitted of the frame that it is making.
static tr_status archive_result(tr_node *node, tr_archive *archive) {
    tr_context *context = &node->stage.context;
    if (!archive->is_loading) {
        tr_pass pass = {node, *context, .archive = archive};
        const tr_status status = tr_store_replay(&pass, &node->result, save_batch);
        if (status != TR_OK && pass.error.message[0])
            node->error = pass.error;
        TR_TRY(status);
        if (node->emitted.count > 0)
            TR_TRY(tr_batch_save(archive, context, node->emitted.items[0]));
        return tr_batch_save(archive, context, NULL);
    }
    tr_node_drop_result(node);
    for (;;) {
        TR_SCOPED tr_arena scratch = {0};
        tr_batch *batch;
        TR_TRY(tr_batch_load(archive, context, &scratch, &node->stage.output, &batch));
        if (!batch)
            return TR_OK;
        TR_TRY(tr_node_store_emitted(node));
        TR_TRY(tr_batch_list_add(context, &node->emitted, batch));
    }
}

typedef struct {
    int64_t frame, reached_frame;
    int64_t is_advancing, has_state, is_on_opencl;
} stage_header;

// Sets `*is_readable` to false if the rest of the file can no longer be found.
static tr_status archive_stage(tr_node *node, tr_archive *archive, bool *is_readable) {
    tr_stage *stage = &node->stage;
    const bool is_midway = stage->needs.is_sequential && node->reached_frame != TR_NO_FRAME &&
                           node->reached_frame + 1 < tr_layout_frames(&stage->output);
    stage_header header = {stage->frame, node->reached_frame, node->is_advancing,
                           node->is_advancing || is_midway, tr_on_opencl(&stage->context)};
    TR_TRY(TR_ARCHIVE(archive, header));
    if (!header.has_state)
        return TR_OK;
    if (header.is_on_opencl != tr_on_opencl(&stage->context)) {
        tr_say(stage->warnings,
               "the checkpoint is from another kind of device, so this stage starts again");
        *is_readable = false;
        return TR_OK;
    }
    if (archive->is_loading) {
        stage->frame = stage->needs.is_sequential ? 0 : header.frame;
        if (stage->behaviour->begin)
            TR_TRY(TR_CALL(node, begin, stage));
        stage->frame = header.frame;
        node->reached_frame = header.reached_frame;
        node->is_advancing = header.is_advancing;
    }
    TR_TRY(TR_CALL(node, checkpoint, stage, archive));
    return archive_result(node, archive);
}

static tr_status archive_run(tr_graph *graph, tr_archive *archive) {
    tr_checkpoint *checkpoint = graph->checkpoint;
    tr_error *error = archive->error;
    TR_TRY(archive_fingerprint(graph, archive));
    for (int i = 0; i < checkpoint->journal_count; i++) {
        tr_journal *journal = &checkpoint->journals[i];
        TR_TRY(TR_ARCHIVE(archive, journal->whole));
        TR_TRY(archive->is_loading
                   ? tr_checkpoint_file_keep(&journal->file, journal->whole.prefix, error)
                   : tr_checkpoint_file_sync(&journal->file, error));
        if (archive->is_loading)
            TR_TRY(tr_journal_replay(journal));
    }
    TR_TRY(archive_warnings(graph, archive));
    bool is_readable = true;
    for (int i = 0; i < graph->count && is_readable; i++) {
        tr_node *node = graph->nodes[i];
        archive->error = &node->error;
        if (node->stage.behaviour->checkpoint)
            TR_TRY(tr_node_blame(node, archive_stage(node, archive, &is_readable)));
        if (is_readable)
            TR_TRY(tr_node_blame(node, archive_record(node, archive)));
    }
    archive->error = error;
    return TR_OK;
}

// The state ends with the size and the checksum of all that comes before.
static tr_status save(tr_graph *graph, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_checkpoint *checkpoint = graph->checkpoint;
    const int folder = checkpoint->folder_descriptor;
    tr_checkpoint_file state;
    TR_TRY(tr_checkpoint_file_open(&scratch, checkpoint->folder, NEW_STATE_NAME, &state, error));
    TR_TRY(tr_checkpoint_file_keep(&state, (tr_file_prefix){0}, error));
    TR_TRY(tr_checkpoint_file_append(&state, error));
    TR_TRY(archive_run(graph, &state.archive));
    tr_file_prefix trailer = state.written;
    TR_TRY(TR_ARCHIVE(&state.archive, trailer));
    TR_TRY(tr_checkpoint_file_sync(&state, error));
    if (renameat(folder, NEW_STATE_NAME, folder, STATE_NAME) != 0)
        return tr_checkpoint_failure("rename", state.path, error);
    fsync(folder); // not every file system can
    checkpoint->saved_at = tr_machine_now();
    return TR_OK;
}

static tr_status load(tr_graph *graph, int64_t bytes, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_checkpoint *checkpoint = graph->checkpoint;
    tr_checkpoint_file state;
    tr_file_prefix trailer;
    TR_TRY(tr_checkpoint_file_open(&scratch, checkpoint->folder, STATE_NAME, &state, error));
    TR_TRY(tr_checkpoint_file_read_at(&state, TR_MAX(bytes - (int64_t)sizeof trailer, 0), error));
    TR_TRY(TR_ARCHIVE(&state.archive, trailer));
    TR_TRY(tr_checkpoint_file_verify(&state, trailer, error));
    TR_TRY(tr_checkpoint_file_read_at(&state, 0, error));
    TR_TRY(archive_run(graph, &state.archive));

    tr_usage *usage = &graph->usage;
    usage->is_resumed = true;
    for (int i = 0; i < checkpoint->journal_count; i++) {
        const tr_stage *stage = &checkpoint->journals[i].from->stage;
        const int64_t frames = checkpoint->journals[i].whole.frames;
        usage->resumed_from =
            TR_MAX(usage->resumed_from,
                   stage->output.series.count > 0 ? frames : TR_MAX(frames, stage->resumed_step));
    }
    return TR_OK;
}

tr_status tr_checkpoint_plan(tr_graph *graph, tr_error *error) {
    tr_checkpoint *checkpoint;
    TR_TRY(TR_ALLOCATE(&graph->arena, checkpoint, 1, error));
    checkpoint->folder = graph->options.checkpoint;
    TR_TRY(tr_journals_plan(graph, &checkpoint->journals, &checkpoint->journal_count, error));
    graph->checkpoint = checkpoint;
    graph->saves_before_stopping = checkpoint->journal_count > 0;
    return TR_OK;
}

static void close_folder(void *checkpoint) {
    close(((tr_checkpoint *)checkpoint)->folder_descriptor);
}

// Also removes the unfinished result files of a run that was killed.
static tr_status take_folder(tr_graph *graph, tr_error *error) {
    tr_checkpoint *checkpoint = graph->checkpoint;
    tr_checkpoint_file *lock = &checkpoint->lock;
    if (mkdir(checkpoint->folder, 0777) != 0 && errno != EEXIST)
        return tr_checkpoint_failure("create folder", checkpoint->folder, error);
    checkpoint->folder_descriptor = open(checkpoint->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (checkpoint->folder_descriptor < 0)
        return tr_checkpoint_failure("open folder", checkpoint->folder, error);
    TR_TRY(tr_arena_adopt(&graph->arena, checkpoint, close_folder, error));
    TR_TRY(tr_checkpoint_file_open(&graph->arena, checkpoint->folder, LOCK_NAME, lock, error));
    if (flock(fileno(lock->stream), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return TR_FAIL(
            error, TR_FAILED,
            "another run is using the checkpoint in %s; wait for it, or name another folder",
            checkpoint->folder);

    int process = 0;
    const bool was_used =
        fread(&process, sizeof process, 1, lock->stream) == 1 && process != getpid();
    for (const tr_file_use *use = graph->files; use && was_used; use = use->next)
        if (use->writer && graph->options.remove_unfinished)
            graph->options.remove_unfinished(use->path, process);
    process = getpid();
    TR_TRY(tr_checkpoint_file_keep(lock, (tr_file_prefix){0}, error));
    TR_TRY(tr_checkpoint_file_append(lock, error));
    TR_TRY(TR_ARCHIVE(&lock->archive, process));
    return tr_checkpoint_file_sync(lock, error);
}

static const char *journal_name(char name[40], int number) {
    snprintf(name, 40, "journal_%d.tailrace", number);
    return name;
}

tr_status tr_checkpoint_resume(tr_graph *graph, tr_error *error) {
    tr_checkpoint *checkpoint = graph->checkpoint;
    struct stat state;
    if (!checkpoint)
        return TR_OK;
    TR_TRY(take_folder(graph, error));
    const bool has_state = fstatat(checkpoint->folder_descriptor, STATE_NAME, &state, 0) == 0;
    for (int i = 0; i < checkpoint->journal_count; i++) {
        tr_checkpoint_file *file = &checkpoint->journals[i].file;
        TR_TRY(tr_checkpoint_file_open(&graph->arena, checkpoint->folder,
                                       journal_name((char[40]){0}, i), file, error));
        if (!has_state)
            TR_TRY(tr_checkpoint_file_keep(file, (tr_file_prefix){0}, error));
    }
    if (has_state)
        TR_TRY(load(graph, state.st_size, error));
    checkpoint->is_ready = checkpoint->journal_count > 0;
    checkpoint->saved_at = tr_machine_now();
    return TR_OK;
}

tr_status tr_checkpoint_offer(tr_node *root) {
    tr_graph *graph = root->graph;
    const tr_checkpoint *checkpoint = graph->checkpoint;
    const bool is_stopping = graph->stop_deadline > 0;
    if (!checkpoint || !checkpoint->is_ready ||
        (!is_stopping &&
         tr_machine_now() - checkpoint->saved_at < graph->options.checkpoint_seconds))
        return TR_OK;
    for (int i = 0; i < graph->count; i++)
        if (graph->nodes[i]->is_in_call && graph->nodes[i]->stage.behaviour->checkpoint)
            return TR_OK;
    TR_TRY(tr_node_blame(root, save(graph, &root->error)));
    if (is_stopping)
        tr_error_set(&root->error, NULL,
                     "interrupted; the same command goes on from the checkpoint in %s",
                     checkpoint->folder);
    return tr_node_blame(root, is_stopping ? TR_CANCELLED : TR_OK);
}

tr_status tr_checkpoint_recall(tr_node *root, int64_t frame, bool *is_recalled) {
    tr_journal *journal = root->stage.behaviour->checkpoint ? find_journal(root, false) : NULL;
    *is_recalled = journal && frame < journal->whole.frames;
    return *is_recalled ? tr_journal_recall(journal, frame) : TR_OK;
}

// The state goes first, since the rest means nothing without it.
void tr_checkpoint_remove(tr_graph *graph) {
    const tr_checkpoint *checkpoint = graph->checkpoint;
    if (!checkpoint)
        return;
    const int folder = checkpoint->folder_descriptor;
    unlinkat(folder, STATE_NAME, 0);
    unlinkat(folder, NEW_STATE_NAME, 0);
    for (int i = 0; unlinkat(folder, journal_name((char[40]){0}, i), 0) == 0;)
        i++;
    unlinkat(folder, LOCK_NAME, 0);
}
