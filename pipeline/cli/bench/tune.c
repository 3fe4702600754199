// tailrace bench --tune. A choice replaces the default only if it is faster beyond the noise, and
// every choice that is tried must give the very results that the default does.
#include <inttypes.h>
#include <string.h>

#include "host/device/tuning.h"
#include "pipeline/cli/bench/bench.h"

enum { REPEATS = 5, SMALLEST_GROUP = 32, BATCH_REACH = 4, NARROWEST = 32, WIDEST = 2048 };
enum { POINT_BYTES = 12, FEWEST_BATCHES = 2, MOST_FILE_ROWS = 1 << 26 };

#define CELLS_AND_BALL                                                                             \
    " c: {op: cluster, points: p, cell_size: 10}\n b: {op: enclosing_ball, points: p}\n"

typedef enum { WHOLE_RUN, KERNELS } timed_part;

typedef struct {
    const tr_invocation *call;
    const tr_device *device;
    const char *source;
    tr_error *error;
    tr_tuning best;

    // For one kind of work.
    tr_benchmark work;
    tr_bench_reference reference;
} tuner;

// So that launches are not all that a fast device is timed on.
static int scale_of(const tr_device *device) {
    return device->is_accelerator ? 8 : 1;
}

// A choice between kernels is timed on the kernels alone: on a GPU, the host's part would hide it.
static tr_status set_work(tuner *tune, timed_part part, const char *stages) {
    const char *text;
    tr_bench_reference_clear(&tune->reference);
    tune->work = (tr_benchmark){.device = tune->device->name,
                                .times_kernels = part == KERNELS,
                                .threads = tr_machine_cores(),
                                .warmup = 1,
                                .repeats = REPEATS};
    TR_TRY(tr_arena_format(tune->call->arena, &text, tune->error, "stages:\n%s", stages));
    return tr_script_parse(tune->call->arena, text, tune->source, true, &tune->work.script,
                           tune->error);
}

static tr_status time_work(tuner *tune, tr_tuning tuning, tr_bench_reference *reference,
                           tr_timing *time) {
    tr_benchmark *benchmark = &tune->work;
    benchmark->tuning = &tuning;
    const tr_status status = tr_benchmark_run(tune->call, benchmark, reference, tune->error);
    benchmark->tuning = NULL;
    *time = benchmark->time;
    if (status == TR_OK && benchmark->failure)
        return TR_FAIL(tune->error, TR_FAILED, "cannot tune %s: %s", benchmark->device,
                       benchmark->failure);
    return status;
}

static tr_status try_out(tuner *tune, const char *choice, tr_tuning tuning, tr_timing *time) {
    FILE *out = tune->call->terminal.out;
    TR_TRY(time_work(tune, tuning, &tune->reference, time));
    if (!tune->call->quiet)
        fprintf(out, "  %-28s%9.2f ms  (%.2f to %.2f)\n", choice, 1e3 * time->median,
                1e3 * time->least, 1e3 * time->most);
    fflush(out);
    return TR_OK;
}

// `value` is a member of `tune->best`. Its default is tried first, and then the others by doubling.
static tr_status search(tuner *tune, int64_t *value, int64_t least, int64_t most) {
    const bool is_batch = value == &tune->best.batch_bytes;
    const int64_t usual = *value;
    int64_t winner = usual;
    tr_timing usual_time = {0}, time;
    double shortest = INFINITY;
    for (int64_t next = least / 2; next <= most; next *= 2) {
        char choice[64];
        if (next == usual)
            continue;
        *value = next < least ? usual : next;
        snprintf(choice, sizeof choice, "%s of %s", is_batch ? "batches" : "work-groups",
                 is_batch ? TR_SIZE_TEXT(*value) : TR_NUMBER_TEXT((double)*value));
        TR_TRY(try_out(tune, choice, tune->best, &time));
        if (*value == usual) {
            usual_time = time;
        } else if (tr_timing_compare(time, usual_time) < 0 && time.median < shortest) {
            shortest = time.median;
            winner = next;
        }
    }
    *value = winner;
    return TR_OK;
}

// Streaming, atomics, reductions and gathers, since one size serves every kernel.
static tr_status tune_groups(tuner *tune) {
    const int scale = scale_of(tune->device);
    char stages[1024];
    snprintf(stages, sizeof stages,
             " p: {op: make_points, shape: terrain, count: %d}\n" CELLS_AND_BALL
             " f: {op: make_field, shape: abc}\n"
             " s: {op: make_points, shape: uniform, count: %d}\n"
             " a: {op: advect, field: f, points: s, duration: 1, dt: 0.05}\n",
             scale * 2000000, scale * 100000);
    TR_TRY(set_work(tune, KERNELS, stages));
    return search(tune, &tune->best.group_size, SMALLEST_GROUP, TR_LARGEST_GROUP);
}

// From a file, as batches are there to overlap reading, copying and kernels.
static tr_status tune_batches(tuner *tune) {
    const int64_t usual = tune->best.batch_bytes;
    const int64_t threads = tune->device->is_opencl ? 1 : TR_MAX(tr_machine_cores(), 2);
    const int64_t rows = FEWEST_BATCHES * BATCH_REACH * usual * threads / POINT_BYTES;
    char stages[256];
    tr_timing unused;
    snprintf(stages, sizeof stages,
             " p: {op: make_points, shape: terrain, count: %" PRId64 "}\n"
             " w: {op: write, data: p, file: points.h5}\n",
             TR_MIN(rows, MOST_FILE_ROWS));
    TR_TRY(set_work(tune, WHOLE_RUN, stages));
    tune->work.warmup = 0;
    tune->work.repeats = 1;
    TR_TRY(time_work(tune, tune->best, NULL, &unused));
    TR_TRY(set_work(tune, WHOLE_RUN, " p: {op: read_points, file: points.h5}\n" CELLS_AND_BALL));
    return search(tune, &tune->best.batch_bytes, usual / BATCH_REACH, usual * BATCH_REACH);
}

// Goes down from the widest rows for as long as CLBlast wins.
static tr_status tune_blas(tuner *tune) {
    tr_tuning fused = tune->best, library = tune->best;
    fused.blas_width = tune->best.blas_width = TR_NEVER_BLAS;
    library.blas_width = 1;
    for (int width = WIDEST; width >= NARROWEST; width /= 2) {
        char text[256];
        tr_timing fused_time, library_time;
        snprintf(text, sizeof text,
                 " p: {op: make_points, shape: uniform, dimensions: %d, count: %d, device: cpu}\n"
                 " b: {op: enclosing_ball, points: p, filter: none, epsilon: 1e-3}\n",
                 width, scale_of(tune->device) * (1 << 23) / width);
        TR_TRY(set_work(tune, KERNELS, text));
        snprintf(text, sizeof text, "%d wide, fused kernel", width);
        TR_TRY(try_out(tune, text, fused, &fused_time));
        snprintf(text, sizeof text, "%d wide, CLBlast", width);
        TR_TRY(try_out(tune, text, library, &library_time));
        if (tr_timing_compare(library_time, fused_time) >= 0)
            break;
        tune->best.blas_width = width;
    }
    return TR_OK;
}

static tr_status tune_device(tuner *tune, const tr_device *device) {
    FILE *out = tune->call->terminal.out;
    const tr_tuning *best = &tune->best;
    tune->device = device;
    TR_TRY(tr_tuning_store(device, device->tuning, tune->error)); // to fail before the work
    tune->best = tr_tuning_default(device);
    if (!tune->call->quiet)
        fprintf(out, "%s is %s (%s)\n", device->name, device->model, device->driver);
    if (device->is_opencl)
        TR_TRY(tune_groups(tune));
    TR_TRY(tune_batches(tune));
    if (device->is_opencl)
        TR_TRY(tune_blas(tune));
    TR_TRY(tr_tuning_store(device, *best, tune->error));

    fprintf(out, "%s now takes batches of %s", device->name, TR_SIZE_TEXT(best->batch_bytes));
    if (!device->is_opencl)
        fputs(" for each thread.\n", out);
    else if (best->blas_width == TR_NEVER_BLAS)
        fprintf(out, ", work-groups of %" PRId64 ", and never CLBlast.\n", best->group_size);
    else
        fprintf(out, ", work-groups of %" PRId64 ", and CLBlast from %" PRId64 " dimensions.\n",
                best->group_size, best->blas_width);
    return TR_OK;
}

static void clear_reference(tuner *tune) {
    tr_bench_reference_clear(&tune->reference);
}

tr_status tr_bench_tune(tr_bench *bench, tr_error *error) {
    const tr_invocation *call = bench->call;
    if (call->operand || call->overrides.count || call->outputs.count || call->threads ||
        call->memory || call->repeats || call->only || call->baseline || call->json || call->plan)
        return TR_FAIL(error, TR_INVALID,
                       "--tune has work of its own; it takes only --device and --quiet");
    __attribute__((cleanup(clear_reference))) tuner tune = {.call = call, .error = error};
    tr_device *chosen[TR_MOST_DEVICES];
    int count = 0;
    if (call->device && strcmp(call->device, "all") != 0) {
        TR_TRY(tr_devices_choose(bench->devices, call->device, chosen, &count, error));
    } else {
        TR_TRY(tr_devices_discover(bench->devices, error));
        for (; count < bench->devices->count; count++)
            chosen[count] = &bench->devices->all[count];
    }
    TR_TRY(tr_scratch_source(call->arena, &tune.source, error));
    for (int i = 0; i < count; i++)
        TR_TRY(tune_device(&tune, chosen[i]));
    return TR_OK;
}
