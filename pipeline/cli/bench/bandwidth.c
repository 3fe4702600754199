// Measuring how fast a device's memory is.
#include <string.h>

#include "pipeline/cli/bench/benchmark.h"

extern const tr_source tr_bandwidth_source;

enum { TRIES = 6, QUAD_BYTES = 16 };
#define COPY_BYTES (256 * TR_MIB) // twice over, which is more than caches hold

static tr_status copy_on_opencl(tr_context *context, tr_buffer *to, tr_buffer *from) {
    const int64_t quads = tr_buffer_bytes(from) / QUAD_BYTES;
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_bandwidth_source, &program, TR_NO_OPTIONS));
    TR_TRY(
        TR_LAUNCH(context, program, "copy_quads", quads, TR_IN(from), TR_VALUE(quads), TR_OUT(to)));
    return tr_device_finish(context);
}

static tr_status copy_on_cpu(tr_context *context, tr_buffer *to, tr_buffer *from) {
    const int64_t share = tr_buffer_bytes(from) / context->threads;
    char *target, *source;
    TR_TRY(tr_buffer_map(context, to, TR_WRITE, &target));
    TR_TRY(tr_buffer_map(context, from, TR_READ, &source));
#pragma omp parallel for num_threads(context->threads)
    for (int i = 0; i < context->threads; i++)
        memcpy(target + i * share, source + i * share, (size_t)share);
    return TR_OK;
}

tr_status tr_bandwidth_measure(tr_devices *devices, tr_device *device, int threads,
                               double *bandwidth, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context context = {device, &devices->all[0], threads, tr_machine_simd(), .error = error};
    const int64_t bytes = TR_MIN(COPY_BYTES, TR_MIN(device->budget / 4, device->largest_buffer));
    tr_buffer *to, *from;
    TR_TRY(tr_device_open(device, error));
    TR_TRY(tr_buffer_create(&context, &scratch, bytes, &to));
    TR_TRY(tr_buffer_create(&context, &scratch, bytes, &from));
    TR_TRY(tr_buffer_fill(&context, from, 0, bytes, 1));
    double shortest = INFINITY;
    for (int i = 0; i < TRIES; i++) {
        const double start = tr_machine_now();
        TR_TRY((device->is_opencl ? copy_on_opencl : copy_on_cpu)(&context, to, from));
        shortest = fmin(shortest, tr_machine_now() - start);
    }
    *bandwidth = 2 * (double)bytes / shortest;
    return TR_OK;
}
