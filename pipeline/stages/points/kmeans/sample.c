// The rows of the highest priority. Those above the least that has been kept are added to a buffer,
// which is sorted and cut back when it is full.
#include "host/core/record_sort.h"
#include "pipeline/stages/points/kmeans/kmeans.h"

enum { KEY_WORDS = 2, HEADER_WORDS = sizeof(tr_sampled_row) / sizeof(uint64_t) };

typedef struct {
    tr_row_sample *sample;
    int64_t most;
    uint64_t *spare;
    uint64_t cutoff[KEY_WORDS]; // what a row's key must be below
    tr_error *error;
} selection;

int64_t tr_sample_bytes(int64_t most, int dimensions) {
    return 4 * most * (HEADER_WORDS + dimensions) * 8;
}

static tr_status cut_back(selection *best) {
    tr_row_sample *sample = best->sample;
    const tr_record_form form = {(int)sample->words, .key_words = KEY_WORDS};
    TR_TRY(tr_records_sort(&form, sample->records, best->spare, &sample->count, 1, best->error));
    if (sample->count >= best->most) {
        sample->count = best->most;
        memcpy(best->cutoff, tr_sample_row(sample, sample->count - 1), sizeof best->cutoff);
    }
    return TR_OK;
}

static tr_status append(selection *best, tr_sampled_row **row) {
    if (best->sample->count == 2 * best->most)
        TR_TRY(cut_back(best));
    *row = tr_sample_row(best->sample, best->sample->count++);
    return TR_OK;
}

static tr_status offer_chunk(const tr_kmeans *means, tr_priority kind, selection *best) {
    const tr_kmeans_job *job = &means->job;
    const int dimensions = job->shape.dimensions;
    for (int64_t i = 0; i < job->rows; i++) {
        const uint64_t hash = means->hashes[i];
        const double chance = (double)(int64_t)((hash >> 11) + 1) * 0x1p-53;
        const double priority = kind == TR_BY_CHANCE     ? chance
                                : kind == TR_BY_DISTANCE ? means->distances[i]
                                                         : means->distances[i] / chance;
        const uint64_t key = ~tr_double_bits(priority);
        if (key > best->cutoff[0] || (key == best->cutoff[0] && hash >= best->cutoff[1]) ||
            job->members[i].label == TR_NO_GROUP)
            continue;
        tr_sampled_row *row;
        TR_TRY(append(best, &row));
        *row = (tr_sampled_row){key, hash, means->distances[i], job->members[i].label};
        for (int axis = 0; axis < dimensions; axis++)
            row->position[axis] =
                tr_coordinate_of(job->shape.type, job->positions, i * dimensions + axis) + 0.0;
    }
    return TR_OK;
}

static tr_status merge_with_team(tr_stage *stage, selection *best) {
    TR_SCOPED tr_arena scratch = {0};
    tr_row_sample *sample = best->sample;
    const int64_t row_bytes = sample->words * 8;
    uint64_t *mine;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, mine, sample->count * sample->words, stage->error));
    memcpy(mine, sample->records, (size_t)(sample->count * row_bytes));
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){mine, sample->count * row_bytes}, &all));
    for (int member = 0; member < all.count; member++) {
        const tr_part theirs = all.values[member];
        for (int64_t at = 0; member != stage->member && at < theirs.bytes; at += row_bytes) {
            tr_sampled_row *row;
            TR_TRY(append(best, &row));
            memcpy(row, (const char *)theirs.data + at, (size_t)row_bytes);
        }
    }
    return cut_back(best);
}

tr_status tr_kmeans_sample(tr_kmeans *means, tr_arena *arena, tr_priority priority, uint64_t seed,
                           int64_t most, tr_row_sample *sample) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = means->stage;
    *sample = (tr_row_sample){.words = HEADER_WORDS + means->job.shape.dimensions};
    selection best = {sample, TR_MIN(most, means->finite_rows), .cutoff = {~tr_double_bits(0), 0},
                      .error = stage->error};
    TR_TRY(TR_ALLOCATE(arena, sample->records, 2 * best.most * sample->words, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, best.spare, 2 * best.most * sample->words, stage->error));
    for (int64_t i = 0; i < tr_chunks_count(&means->chunks); i++) {
        TR_TRY(tr_kmeans_map_chunk(means, i, TR_READ));
        tr_kmeans_kernels_of(means)->measure(&means->job, means->distances, NULL, seed,
                                             means->hashes);
        TR_TRY(offer_chunk(means, priority, &best));
    }
    TR_TRY(cut_back(&best));
    return stage->members > 1 ? merge_with_team(stage, &best) : TR_OK;
}
