// The contract between a stage and the scheduler. A stage supplies a tr_behaviour; the scheduler
// places it, feeds it, times it and cleans up after it.
#pragma once

#include "host/core/notes.h"
#include "host/schedule/batch.h"
#include "host/team/team.h"

typedef struct tr_stage tr_stage;
struct tr_archive;

typedef enum {
    TR_SOURCE,  // read
    TR_MAP,     // map: one input, batch in and batch out
    TR_REDUCER, // begin, then accumulate and finish for each pass over its one input
    TR_WHOLE,   // begin and advance; asks for its inputs when it wants them
    TR_SINK,    // write and end_frame
} tr_role;

// How a TR_WHOLE stage takes an input. Every other role is handed a stream.
typedef enum {
    TR_STREAMED, // batch by batch, with tr_stage_scan
    TR_GATHERED, // a frame at a time, with tr_stage_fetch
    TR_SAMPLED,  // likewise, but holding two neighbouring frames while it fetches the next
} tr_access;

typedef struct {
    const char *name;
    unsigned kinds; // tr_kind bits
    tr_access access;
    bool is_optional;
    bool takes_several;
    const char *help;
} tr_port;

typedef struct {
    const tr_port *port;
    const char *name; // of the stage that feeds it
    const tr_layout *layout;
    struct tr_edge *edge;
    bool comes_in_pieces; // if the stage `takes_pieces`
} tr_input;

// Working memory on one kind of device, beside the batches that come in and go out.
typedef struct {
    int64_t fixed_bytes;
    int64_t row_bytes;    // for each row of a batch
    bool wants_allowance; // can use whatever is spare, and can do with little
} tr_footprint;

enum { TR_MANY_PASSES = -1 };

typedef struct {
    unsigned features;   // tr_feature bits that the OpenCL kernels need
    int passes;          // over the input; starts as 1
    bool seldom_returns; // TR_MANY_PASSES, but nearly always one
    tr_footprint cpu, opencl;
    bool reads_only_position; // so other columns need not be sent ahead or, for a reducer, read
    int64_t row_multiple;     // a source's batches do best in multiples of this
    bool is_sequential;       // each frame follows from the one before
    bool samples_backward;    // goes through its TR_SAMPLED inputs from late to early
    bool splits;              // can share its work with a team; see the end of this file
    bool emits_its_part;      // of a reducer that splits; likewise

    // Host memory that grows with the data. A stage that `spills` keeps it within `host_allowance`,
    // and emits its result in batches. What cannot spill is stated, so that `plan` can warn of it.
    bool spills;
    int64_t resident_bytes;

    // Can be handed a mesh or a field in several batches, as a stage that spills emits them. Each
    // piece of a mesh counts its elements from its own first row, and a piece of a field is whole
    // slices across its last axis. For other stages the scheduler joins the pieces.
    bool takes_pieces;
} tr_needs;

// Functions that a role does not name, and any that a stage has no use for, stay NULL. Output
// leaves through tr_stage_emit. A function that sets `*again` (it starts false) is called again.
typedef struct {
    tr_role role;
    bool has_opencl, has_no_cpu;
    size_t state_size;

    // Checks the settings against the inputs, and fills in `output` and `needs`. May read a file's
    // metadata, but does no work and uses no device.
    tr_status (*plan)(tr_stage *stage);

    // Once before any work, when the stage has its device.
    tr_status (*prepare)(tr_stage *stage);

    // Emits up to `batch_rows` rows of `frame` from `first_row` on, or nothing at the end. Rows are
    // asked for in order, and each pass starts again from 0. May be called on another thread.
    // A TR_WHOLE stage may have it too, to hand out a frame that is too large to emit at once.
    tr_status (*read)(tr_stage *stage, int64_t first_row);

    // Emits one batch or none.
    tr_status (*map)(tr_stage *stage, const tr_batch *batch);

    // Before each frame; but for a sequential stage, before frame 0 only.
    tr_status (*begin)(tr_stage *stage);

    // Batches come in order, never empty, and the same in every pass.
    tr_status (*accumulate)(tr_stage *stage, const tr_batch *batch);

    // Ends a pass: emits the result, or asks for another pass.
    tr_status (*finish)(tr_stage *stage, bool *again);

    // Works towards `frame` and emits it. Returning early with `*again` after each TR_SAMPLED fetch
    // lets stages that sample the same input keep in step and share its frames.
    tr_status (*advance)(tr_stage *stage, bool *again);

    // Saves or loads all that a TR_WHOLE stage needs to go on, with the same bits, from where its
    // last `advance` returned. Loading follows `begin`, on the same kind of device. Such a stage
    // should return with `*again` every second or so, since it is saved only between calls.
    tr_status (*checkpoint)(tr_stage *stage, struct tr_archive *archive);

    // Each input's frames come in order, but different inputs interleave.
    tr_status (*write)(tr_stage *stage, int input, const tr_batch *batch);
    tr_status (*end_frame)(tr_stage *stage, int input, int64_t frame);

    // After all work: every stage closes, and only if all succeed does every stage commit.
    tr_status (*close)(tr_stage *stage);
    tr_status (*commit)(tr_stage *stage);
} tr_behaviour;

struct tr_stage {
    const char *name;
    const tr_behaviour *behaviour;
    const void *settings;
    void *state;    // `state_size` zeroed bytes
    tr_arena arena; // lives as long as the run
    tr_input *inputs;
    int input_count;
    const char *pipeline_text; // for a result file to record
    void *caller;              // what the graph's options say

    // Set by `plan`. Unless the stage says otherwise, the output has the frames and the
    // coordinate system of its first input.
    tr_layout output;
    tr_needs needs;

    // Set by the scheduler.
    tr_context context;
    tr_error *error; // the same as context.error
    tr_logger warnings;
    tr_logger remarks;      // shown by `tailrace plan`: what was assumed or chosen
    int64_t batch_rows;     // the most rows that a source may emit, or a batch of points will bring
    int64_t allowance;      // bytes, if the footprint asked for some
    int64_t host_allowance; // bytes, if it spills
    int64_t result_rows;    // the most that it should emit at once, if it spills
    struct tr_scratch *scratch;
    int64_t frame;
    int pass;             // over this frame, from 0; warn and count in pass 0 only
    int64_t resumed_step; // for `checkpoint` to set when it loads
    int member, members;  // which copy of the stage this is, of those that share its work
    struct tr_node *node;
};

// The first input on a port, or NULL if an optional port has none.
const tr_input *tr_stage_input(const tr_stage *stage, const char *port);

// A new batch of the stage's output, to fill before returning. The scheduler owns it. A result may
// be emitted as several batches: asking for the next completes the last, which may then be spilled.
tr_status tr_stage_emit(tr_stage *stage, int64_t rows, tr_batch **batch);

// For TR_WHOLE stages: one frame of an input, as one batch that `arena` shares. Kernels that were
// launched earlier run on while it is read and uploaded.
tr_status tr_stage_fetch(tr_stage *stage, const tr_input *input, int64_t frame, tr_arena *arena,
                         const tr_batch **batch);

// For TR_WHOLE stages: one pass over one frame of an input. `visit` must not fetch or scan.
typedef tr_status tr_visitor(tr_stage *stage, const tr_batch *batch);
tr_status tr_stage_scan(tr_stage *stage, const tr_input *input, int64_t frame, tr_visitor *visit);

// Returns TR_CANCELLED once the run is told to stop. Call it in any loop that can take a second.
tr_status tr_stage_poll(tr_stage *stage);

// A figure for the summary, such as a radius. A later value replaces an earlier one.
void tr_stage_report(tr_stage *stage, const char *name, double value);

// Declares a file while planning, so that a pipeline which would overwrite its input is refused.
// `key` is the parameter that named it.
tr_status tr_stage_reads_file(tr_stage *stage, const char *path);
tr_status tr_stage_writes_file(tr_stage *stage, const char *key, const char *path);

// The devices that the run's stages are on: "cpu, opencl:0 (MODEL)".
const char *tr_stage_list_devices(const tr_stage *stage);

// Teams. On several devices or MPI ranks, each member of the team has its own copy of every stage.
// Any map can share its work. Other stages that can do so set `needs.splits`, which promises:
//
// - of a source: that it can skip rows, and emits `batch_rows` rows unless the frame ends first;
// - of a reducer: that it can be given only some of the batches, or none, and that `finish` merges
//   with the other copies, so that all ask for the same passes and emit the same result; or, with
//   `emits_its_part`, a part each, which follow one another in the order of the members;
// - of a whole-data stage without `read`: that it emits only its part of the rows, in that sense.
//
// The functions below serve a stage that works alone too. Every member must make the same calls in
// the same order, whatever kind of device it is on.

// Gives every member the parts of all, its own included. They last while `arena` and `mine` do.
tr_status tr_stage_allgather(tr_stage *stage, tr_arena *arena, tr_part mine, tr_parts *all);

// Sends `mine[m]` to member m, and gives what each has sent to this one, lasting likewise.
tr_status tr_stage_alltoall(tr_stage *stage, tr_arena *arena, const tr_part *mine, tr_parts *all);

// Replaces each value with its sum over the team, modulo 2^64.
tr_status tr_stage_allreduce_sum(tr_stage *stage, int64_t *values, int64_t count);

// This member's block of `total` items is from `first` up to `end`. Good from `prepare` on.
void tr_stage_block_partition(const tr_stage *stage, int64_t total, int64_t *first, int64_t *end);
