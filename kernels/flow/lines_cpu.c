#include "kernels/flow/lines_cpu.h"

// Only the ends of a line can be special.
static void assemble(tr_line_rules rules, const tr_particles *particles, int64_t count,
                     const int64_t *starts, tr_line_mesh mesh, int threads) {
#pragma omp parallel for num_threads(threads) firstprivate(rules, mesh)
    for (int64_t particle = 0; particle < count; particle++) {
        const tr_interval *interval = &rules.interval;
        const int64_t row = starts[particle], last = starts[particle + 1] - 1;
        const int32_t first = tr_line_start(interval, particles, particle),
                      segments = (int32_t)(last - row);
        const int64_t slot = particle * interval->vertices + first;
        const int64_t seed = (interval->first_particle + particle) % rules.seeds;
        if (mesh.positions) {
            const size_t bytes = (size_t)segments * sizeof(double);
            memcpy(mesh.positions + row * interval->width,
                   particles->tracks + slot * interval->width, bytes * (size_t)interval->width);
            memcpy(mesh.speeds + row, particles->speeds + slot, bytes);
        }
        for (int32_t i = 0; i < segments; i++) {
            mesh.times[row + i] = rules.start + interval->direction * ((first + i) * interval->cut);
            mesh.seeds[row + i] = seed;
        }
        memset(mesh.status + row, TR_MOVING, (uint32_t)segments);
        for (int64_t i = 0; i < segments; i++)
            tr_join_vertex(mesh.lines, particle, row + i);
        tr_make_vertex(&rules, particles, particle, 0, row, last, mesh);
        tr_make_vertex(&rules, particles, particle, segments, row, last, mesh);
    }
}

const tr_lines_kernels TR_SIMD_NAME(tr_lines_kernels) = {assemble};
