// Greedy k-means++ (Arthur and Vassilvitskii 2007): a few rows are drawn by their squared distance
// from the centres so far, and the one that lowers the sum of those most becomes a centre.
//
// That would take a pass for each centre. Instead a pass takes a priority sample (Duffield, Lund
// and Thorup 2007) by the same distance, which stands for all the rows until most of its weight is
// gone.
#include "kernels/common/random_math.h"
#include "pipeline/stages/points/kmeans/kmeans.h"

enum { MOST_TRIALS = 16, SAMPLE_FOR_EACH_CENTER = 16, WEIGHT_LOSS = 8 };

int64_t tr_seeding_sample_rows(int64_t k) {
    return TR_MIN(1024 + SAMPLE_FOR_EACH_CENTER * k, 16384);
}

typedef struct {
    tr_row_sample rows;
    bool is_whole;
    double *coordinates; // an axis at a time
    double *weights;     // how many rows each stands for
    double *distances;   // squared, from the nearest centre
    double *lowered;     // the same after each trial
    double potential;    // the sum of the distances by weight
} weighted_sample;

static int count_trials(int k) {
    return TR_MIN(2 + (int)log(k), MOST_TRIALS);
}

static tr_status draw_sample(tr_kmeans *means, tr_arena *arena, uint64_t seed,
                             weighted_sample *sample) {
    tr_error *error = means->stage->error;
    const int dimensions = means->job.shape.dimensions;
    const int64_t most = tr_seeding_sample_rows(means->k);
    tr_row_sample *rows = &sample->rows;
    TR_TRY(tr_kmeans_sample(means, arena, TR_BY_DISTANCE_OVER_CHANCE, seed, most + 1, rows));
    sample->is_whole = rows->count <= most;
    const double threshold = sample->is_whole ? 0 : tr_priority_of(tr_sample_row(rows, most));
    const int64_t count = rows->count = TR_MIN(rows->count, most);
    TR_TRY(TR_ALLOCATE(arena, sample->coordinates, count * dimensions, error));
    TR_TRY(TR_ALLOCATE(arena, sample->weights, count, error));
    TR_TRY(TR_ALLOCATE(arena, sample->distances, count, error));
    TR_TRY(TR_ALLOCATE(arena, sample->lowered, count * count_trials(means->k), error));
    for (int64_t i = 0; i < count; i++) {
        const tr_sampled_row *row = tr_sample_row(rows, i);
        for (int axis = 0; axis < dimensions; axis++)
            sample->coordinates[axis * count + i] = row->position[axis];
        sample->weights[i] = fmax(threshold / row->distance, 1);
        sample->distances[i] = row->distance;
        sample->potential += sample->weights[i] * row->distance;
    }
    return TR_OK;
}

// Never a row that is a centre already.
static int64_t draw_row(const weighted_sample *sample, double share) {
    double left = share * sample->potential;
    int64_t drawn = 0;
    for (int64_t i = 0; i < sample->rows.count && left >= 0; i++) {
        drawn = sample->distances[i] > 0 ? i : drawn;
        left -= sample->weights[i] * sample->distances[i];
    }
    return drawn;
}

static void add_center(tr_kmeans *means, weighted_sample *sample, uint64_t seed, int index) {
    const int dimensions = means->job.shape.dimensions, trials = count_trials(means->k);
    const int64_t count = sample->rows.count;
    int64_t drawn[MOST_TRIALS] = {0};
    double potentials[MOST_TRIALS] = {0};
#pragma omp parallel for num_threads(means->job.threads) if (count * dimensions > 4096)
    for (int i = 0; i < trials; i++) {
        drawn[i] =
            draw_row(sample, tr_random_unit(seed, (uint64_t)index * MOST_TRIALS + (uint64_t)i));
        potentials[i] = tr_kmeans_kernels_of(means)->try_center(
            sample->coordinates, count, dimensions, drawn[i], sample->weights, sample->distances,
            sample->lowered + i * count);
    }
    int best = 0;
    for (int i = 1; i < trials; i++)
        best = potentials[i] < potentials[best] ? i : best;
    sample->potential = potentials[best];
    memcpy(sample->distances, sample->lowered + best * count, (size_t)count * sizeof(double));
    memcpy(tr_kmeans_center(means, index), tr_sample_row(&sample->rows, drawn[best])->position,
           (size_t)dimensions * sizeof(double));
}

// It adds none if every row is at a centre.
static tr_status add_centers(tr_kmeans *means, uint64_t seed, int *count) {
    TR_SCOPED tr_arena scratch = {0};
    weighted_sample sample = {0};
    TR_TRY(tr_kmeans_assign(means, *count, true, false));
    TR_TRY(draw_sample(means, &scratch, seed, &sample));
    const double least = sample.is_whole ? 0 : sample.potential / WEIGHT_LOSS;
    const int64_t most = sample.is_whole ? means->k : *count + sample.rows.count / WEIGHT_LOSS;
    for (; *count < TR_MIN(most, means->k) && sample.potential > least; ++*count) {
        add_center(means, &sample, seed, *count);
        TR_TRY(tr_stage_poll(means->stage));
    }
    return TR_OK;
}

tr_status tr_kmeans_seed(tr_kmeans *means) {
    TR_SCOPED tr_arena scratch = {0};
    const uint64_t seed = (uint64_t)((const tr_kmeans_settings *)means->stage->settings)->seed;
    const size_t bytes = (size_t)means->job.shape.dimensions * sizeof(double);
    tr_row_sample first;
    TR_TRY(tr_kmeans_sample(means, &scratch, TR_BY_CHANCE, tr_random_bits(seed, 0), 1, &first));
    memcpy(means->centers, tr_sample_row(&first, 0)->position, bytes);
    int count = 1;
    for (int before = 0; before < count && count < means->k;) {
        before = count;
        TR_TRY(add_centers(means, tr_random_bits(seed, (uint64_t)count), &count));
    }
    for (; count < means->k; count++) // these stay empty, since a tie goes to the first
        memcpy(tr_kmeans_center(means, count), means->centers, bytes);
    return TR_OK;
}
