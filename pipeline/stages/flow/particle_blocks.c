#include "pipeline/stages/flow/particle_blocks.h"

#include "host/core/numbers.h"

enum { MOST_RELEASES = 10000000, FEWEST_BLOCK_ROWS = 32, COPY_BYTES = 1 << 16 };

static const tr_input *seeds_of(const tr_stage *stage) {
    return &stage->inputs[1];
}

tr_status tr_particle_blocks_plan(tr_stage *stage) {
    const tr_integrator_settings *settings = stage->settings;
    tr_particle_blocks *self = stage->state;
    tr_integrator *integrator = &self->integrator;
    const tr_layout *seeds = seeds_of(stage)->layout;
    TR_TRY(tr_integrator_plan_seeds(integrator, seeds_of(stage)));
    self->release_column = -1;
    if (settings->release_time) {
        TR_TRY(tr_layout_require(seeds, settings->release_time, "release_time",
                                 &self->release_column, stage->error));
        if (seeds->columns[self->release_column].width != 1)
            return TR_REJECT(stage->error, "release_time",
                             "'%s' has several values a row; name a column of times",
                             settings->release_time);
    }
    const bool repeats = !isnan(settings->release);
    const double span = integrator->rules.duration + integrator->rules.slack;
    if (repeats && span / settings->release > MOST_RELEASES)
        return TR_REJECT(stage->error, "release",
                         "this makes %.3g releases, and the limit is %d; raise 'release'",
                         span / settings->release, MOST_RELEASES);
    self->releases = repeats ? 1 + (int64_t)(span / settings->release) : 1;
    integrator->form.has_release_times = repeats || settings->release_time;
    stage->needs.spills = true;
    return tr_arena_nest(&stage->arena, &self->arena, stage->error);
}

tr_status tr_particle_blocks_plan_samples(tr_stage *stage, int kept) {
    static const char *const own[] = {"position", "status", "stop_time"};
    const tr_texts *names = &((const tr_integrator_settings *)stage->settings)->sample;
    tr_sampler *sampler = &((tr_integrator *)stage->state)->sampler;
    for (int i = 0; i < names->count; i++) {
        const int old = tr_layout_find(&stage->output, names->values[i]);
        bool is_taken = old >= 0 && old < kept;
        for (int k = 0; k < TR_COUNT(own); k++)
            is_taken |= strcmp(own[k], names->values[i]) == 0;
        if (is_taken)
            return TR_REJECT(stage->error, "sample",
                             "the result has a '%s' of its own; rename the field's with 'compute'",
                             names->values[i]);
        TR_TRY(tr_sampler_add_column(sampler, names->values[i], "sample"));
        tr_column column = *tr_sampler_column(sampler, 1 + i);
        column.type = TR_FLOAT64;
        TR_TRY(tr_layout_put(&stage->output, column, stage->error));
    }
    return TR_OK;
}

static bool is_needed(const tr_particle_blocks *self, int column) {
    return self->carries_columns || column == TR_POSITION || column == self->release_column;
}

static bool has_many_blocks(const tr_particle_blocks *self) {
    return self->end - self->first > self->block_rows;
}

// Some rows of a batch of seeds, which become the block's particles from `to_row` on.
typedef struct {
    const tr_batch *batch;
    int64_t from_row, to_row, rows;
} placement;

static tr_status set_release_times(tr_particle_blocks *self, placement part) {
    tr_integrator *integrator = &self->integrator;
    tr_stage *stage = integrator->stage;
    const tr_integrator_settings *settings = stage->settings;
    const int64_t release = (self->progress.block_first + part.to_row) / self->seed_count;
    const bool continues = tr_layout_find(part.batch->layout, "status") >= 0;
    const void *given = NULL;
    tr_particles particles;
    TR_TRY(tr_particle_set_map(&integrator->set, TR_READ_WRITE, &particles));
    if (self->release_column >= 0)
        TR_TRY(tr_buffer_map(&stage->context, part.batch->columns[self->release_column], TR_READ,
                             &given));
    bool is_early = false;
    for (int64_t i = 0; i < part.rows; i++) {
        double time = 0;
        if (given)
            time = integrator->rules.direction *
                   (tr_type_load(part.batch->layout->columns[self->release_column].type, given,
                                 part.from_row + i) -
                    integrator->start);
        is_early |= time < -integrator->rules.slack;
        time = isnan(time)
                   ? INFINITY
                   : fmax(time, 0) + (release > 0 ? (double)release * settings->release : 0);
        particles.release_times[part.to_row + i] = particles.clocks[part.to_row + i] = time;
    }
    if (is_early && !continues)
        tr_say(stage->warnings,
               "some seeds have a '%s' from before 'start', and are released at 'start'",
               settings->release_time);
    return TR_OK;
}

static tr_status place(tr_particle_blocks *self, placement part) {
    tr_particle_set *set = &self->integrator.set;
    const tr_layout *layout = part.batch->layout;
    TR_TRY(tr_particle_set_place(set, part.to_row, part.batch, part.from_row, part.rows));
    if (set->form.has_release_times)
        TR_TRY(set_release_times(self, part));
    for (int i = TR_POSITION + 1; self->carries_columns && i < layout->column_count; i++) {
        const int64_t bytes = tr_column_bytes(&layout->columns[i]);
        TR_TRY(tr_buffer_copy(tr_particle_set_home(set), self->carried->columns[i],
                              part.to_row * bytes, part.batch->columns[i], part.from_row * bytes,
                              part.rows * bytes));
    }
    return TR_OK;
}

static tr_status count_batch(tr_stage *stage, const tr_batch *batch) {
    ((tr_particle_blocks *)stage->state)->seed_count += batch->rows;
    return TR_OK;
}

// For when one block has all of this member's particles.
static tr_status place_batch(tr_stage *stage, const tr_batch *batch) {
    tr_particle_blocks *self = stage->state;
    for (int64_t release = 0; release < self->releases; release++) {
        const int64_t start = release * self->seed_count + batch->first_row;
        const int64_t first = TR_MAX(start, self->first),
                      end = TR_MIN(start + batch->rows, self->end);
        if (end > first)
            TR_TRY(
                place(self, (placement){batch, first - start, first - self->first, end - first}));
    }
    for (tr_element kind = TR_LINES; self->carries_columns && kind < TR_ELEMENT_KINDS; kind++)
        TR_TRY(tr_batch_set_elements(&stage->context, self->carried, kind,
                                     batch->element_counts[kind], batch->elements[kind]));
    return TR_OK;
}

// The file has one column after another, with holes for the rows of other members.
static tr_status transfer_seeds(tr_particle_blocks *self, const tr_batch *batch, int64_t first,
                                int64_t end, tr_intent intent) {
    tr_stage *stage = self->integrator.stage;
    int64_t offset = 0;
    for (int i = 0; i < batch->layout->column_count && end > first; i++) {
        const int64_t bytes = tr_column_bytes(&batch->layout->columns[i]);
        char *values;
        if (!is_needed(self, i))
            continue;
        TR_TRY(tr_buffer_map(&stage->context, batch->columns[i], intent, &values));
        values += (first - batch->first_row) * bytes;
        TR_TRY(intent == TR_READ ? tr_scratch_write(self->seeds, offset + first * bytes, values,
                                                    (end - first) * bytes, stage->error)
                                 : tr_scratch_read(self->seeds, offset + first * bytes, values,
                                                   (end - first) * bytes, stage->error));
        offset += self->seed_count * bytes;
    }
    return TR_OK;
}

static tr_status spill_batch(tr_stage *stage, const tr_batch *batch) {
    tr_particle_blocks *self = stage->state;
    const int64_t first = batch->first_row, end = first + batch->rows;
    return self->releases > 1 ? transfer_seeds(self, batch, first, end, TR_READ)
                              : transfer_seeds(self, batch, TR_MAX(first, self->first),
                                               TR_MIN(end, self->end), TR_READ);
}

static tr_status place_spilled(tr_particle_blocks *self) {
    tr_stage *stage = self->integrator.stage;
    for (placement part = {0}; part.to_row < self->integrator.set.rows; part.to_row += part.rows) {
        TR_SCOPED tr_arena scratch = {0};
        const int64_t seed = (self->progress.block_first + part.to_row) % self->seed_count;
        tr_batch *batch;
        part.rows = TR_MIN(self->seed_count - seed, self->integrator.set.rows - part.to_row);
        TR_TRY(tr_batch_create(&stage->context, &scratch, seeds_of(stage)->layout, part.rows, true,
                               &batch));
        batch->first_row = seed;
        part.batch = batch;
        TR_TRY(transfer_seeds(self, batch, seed, seed + part.rows, TR_WRITE));
        TR_TRY(place(self, part));
    }
    return TR_OK;
}

static tr_status scan_seeds(tr_particle_blocks *self, tr_visitor *visit) {
    tr_stage *stage = self->integrator.stage;
    return tr_stage_scan(stage, seeds_of(stage),
                         tr_integrator_seed_frame(&self->integrator, seeds_of(stage)), visit);
}

// Unlike a tr_scratch_archive, it saves over what is there.
typedef struct {
    tr_archive archive;
    tr_scratch_file *file;
    int64_t offset;
} file_range;

static tr_status transfer_range(tr_archive *archive, void *data, int64_t bytes) {
    file_range *range = (file_range *)archive;
    const int64_t offset = range->offset;
    range->offset += bytes;
    return archive->is_loading ? tr_scratch_read(range->file, offset, data, bytes, archive->error)
                               : tr_scratch_write(range->file, offset, data, bytes, archive->error);
}

static tr_status transfer_block(tr_particle_blocks *self, bool is_loading) {
    tr_particle_set *set = &self->integrator.set;
    file_range range = {{is_loading, transfer_range, set->stage->error},
                        self->waiting,
                        (self->progress.block_first - self->first) *
                            tr_particle_set_row_bytes(set->form)};
    return tr_particle_set_archive(set, &range.archive);
}

// Puts the particles of the block at `block_first` on their seeds.
static tr_status make_block(tr_particle_blocks *self) {
    tr_integrator *integrator = &self->integrator;
    tr_stage *stage = integrator->stage;
    const int64_t rows = TR_MIN(self->block_rows, self->end - self->progress.block_first);
    tr_arena_clear(integrator->arena);
    integrator->first_particle = self->progress.block_first;
    TR_TRY(tr_particle_set_create(
        stage, integrator->arena, integrator->form, rows,
        tr_particle_set_row_bytes(integrator->form) + self->result_row_bytes, &integrator->set));
    if (self->carries_columns)
        TR_TRY(tr_batch_create(&stage->context, integrator->arena, seeds_of(stage)->layout, rows,
                               true, &self->carried));
    TR_TRY(has_many_blocks(self) ? place_spilled(self) : scan_seeds(self, place_batch));
    self->progress.has_block = true;
    return self->start(stage);
}

static tr_status spill_seeds(tr_particle_blocks *self) {
    tr_stage *stage = self->integrator.stage;
    TR_TRY(tr_scratch_open(self->arena, stage->scratch, &self->seeds, stage->error));
    if (stage->needs.is_sequential)
        TR_TRY(tr_scratch_open(self->arena, stage->scratch, &self->waiting, stage->error));
    return scan_seeds(self, spill_batch);
}

tr_status tr_particle_blocks_begin(tr_stage *stage) {
    tr_particle_blocks *self = stage->state;
    const tr_layout *seeds = seeds_of(stage)->layout;
    tr_integrator_restart(&self->integrator);
    tr_arena_clear(self->arena);
    self->waiting = NULL;
    self->seed_count = seeds->rows_are_exact ? seeds->most_rows : 0;
    if (!seeds->rows_are_exact)
        TR_TRY(scan_seeds(self, count_batch));
    tr_stage_block_partition(stage, tr_size_times(self->seed_count, self->releases), &self->first,
                             &self->end);
    memset(&self->progress, 0, sizeof self->progress);
    self->progress.block_first = self->first;

    // One block's result waits to be stored while the next is made.
    const int64_t row_bytes = tr_particle_set_row_bytes(self->integrator.form) +
                              2 * (self->result_row_bytes + tr_layout_row_bytes(seeds));
    self->block_rows =
        stage->needs.spills ? TR_MAX(stage->host_allowance / row_bytes, 1) : INT64_MAX;
    if (self->block_rows > FEWEST_BLOCK_ROWS) // whole groups of lanes
        self->block_rows -= self->block_rows % FEWEST_BLOCK_ROWS;
    if (!has_many_blocks(self))
        return make_block(self);
    return spill_seeds(self);
}

tr_status tr_particle_blocks_advance(tr_stage *stage, bool *again) {
    tr_particle_blocks *self = stage->state;
    tr_integrator *integrator = &self->integrator;
    if (!self->progress.has_block) {
        TR_TRY(make_block(self));
        integrator->elapsed = self->progress.frame_start;
        if (self->progress.has_waiting)
            TR_TRY(transfer_block(self, true));
    }
    TR_TRY(tr_integrator_advance(integrator, again));
    if (*again)
        return TR_OK;
    TR_TRY(self->emit(stage));
    const bool is_over = tr_integrator_is_over(integrator);
    if (is_over || has_many_blocks(self))
        TR_TRY(tr_integrator_tally(integrator, 0, is_over ? integrator->set.rows : 0));
    if (has_many_blocks(self)) {
        if (self->waiting && !is_over)
            TR_TRY(transfer_block(self, false));
        self->progress.has_block = false;
        self->progress.block_first += integrator->set.rows;
        tr_arena_clear(integrator->arena);
        *again = self->progress.block_first < self->end;
        if (*again)
            return TR_OK;
        self->progress.block_first = self->first;
        self->progress.frame_start = integrator->elapsed;
        self->progress.has_waiting = self->waiting != NULL;
    }
    if (!is_over)
        return TR_OK;
    tr_arena_clear(self->arena);
    TR_TRY(tr_stage_allreduce_sum(stage, &self->progress.segments, 1));
    return tr_integrator_finish(integrator, self->progress.segments == 0);
}

static tr_status archive_file(tr_scratch_file *file, tr_archive *archive) {
    TR_SCOPED tr_arena scratch = {0};
    int64_t total = file->bytes;
    char *chunk;
    TR_TRY(TR_ARCHIVE(archive, total));
    TR_TRY(TR_ALLOCATE(&scratch, chunk, COPY_BYTES, archive->error));
    for (int64_t offset = 0; offset < total; offset += COPY_BYTES) {
        const int64_t bytes = TR_MIN(COPY_BYTES, total - offset);
        if (!archive->is_loading)
            TR_TRY(tr_scratch_read(file, offset, chunk, bytes, archive->error));
        TR_TRY(tr_archive_bytes(archive, chunk, bytes));
        if (archive->is_loading)
            TR_TRY(tr_scratch_write(file, offset, chunk, bytes, archive->error));
    }
    return TR_OK;
}

// The blocks stay as they were, even if this run has more memory or less.
static tr_status archive_block_rows(tr_particle_blocks *self, tr_archive *archive) {
    const bool has_spilled = has_many_blocks(self);
    TR_TRY(TR_ARCHIVE(archive, self->block_rows));
    if (has_spilled || !has_many_blocks(self)) {
        self->waiting = has_many_blocks(self) ? self->waiting : NULL;
        return TR_OK;
    }
    return spill_seeds(self);
}

tr_status tr_particle_blocks_checkpoint(tr_stage *stage, tr_archive *archive) {
    tr_particle_blocks *self = stage->state;
    const bool is_made = self->progress.has_block;
    TR_TRY(archive_block_rows(self, archive));
    TR_TRY(TR_ARCHIVE(archive, self->progress));
    if (self->waiting)
        TR_TRY(archive_file(self->waiting, archive));
    if (archive->is_loading && self->progress.has_block && (has_many_blocks(self) || !is_made))
        TR_TRY(make_block(self));
    return tr_integrator_archive(&self->integrator, self->progress.has_block, archive);
}
