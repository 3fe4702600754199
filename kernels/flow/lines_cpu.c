#include "kernels/flow/lines_cpu.h"

static void assemble(tr_line_rules rules, const tr_particles *particles, int64_t count,
                     const int64_t *starts, tr_line_mesh mesh, int threads) {
#pragma omp parallel for num_threads(threads) firstprivate(rules, mesh)
    for (int64_t particle = 0; particle < count; particle++) {
        const int64_t row = starts[particle], slot = particle * rules.vertices;
        const int32_t length = particles->lengths[particle];
        if (mesh.positions) {
            const size_t bytes = (size_t)length * sizeof(double);
            memcpy(mesh.positions + row * rules.width, particles->tracks + slot * rules.width,
                   bytes * (size_t)rules.width);
            memcpy(mesh.speeds + row, particles->speeds + slot, bytes);
        }
        for (int32_t vertex = 0; vertex < length; vertex++) {
            mesh.times[row + vertex] = tr_vertex_time(&rules, vertex);
            mesh.seeds[row + vertex] = rules.first_seed + particle;
        }
        memset(mesh.status + row, TR_MOVING, (uint32_t)length);
        mesh.status[row + length - 1] = particles->status[particle];
        if (particles->status[particle] != TR_MOVING)
            mesh.times[row + length - 1] = tr_stop_vertex_time(&rules, particles->clocks[particle]);
        for (int64_t vertex = 0; vertex < length - 1; vertex++)
            tr_join_vertex(mesh.lines, particle, row + vertex);
    }
}

const tr_lines_kernels TR_SIMD_NAME(tr_lines_kernels) = {assemble};
