#include "pipeline/stages/dynamics/pbd/solver.h"

#include "kernels/pbd/elastic_math.h"

extern const tr_source tr_constraints_source;

// The particles of a bundle about fill a core's first cache.
enum { BUNDLE_MEMBERS = 1024 };

enum { REST_VALUES = 3 * TR_REST_EDGES };

// Limits on ω h for a tetrahedron alone, which on an even mesh is about the Courant number. That on
// its root mean square keeps the stiffness true; that on the greatest serves small tetrahedra, but
// slivers may shorten the substep only so many times, and are softer than they should be.
#define MEAN_COURANT 0.3
#define MOST_COURANT 0.7
#define MOST_SHORTENING 4

// Rest values come from the solver's own arithmetic, so a mesh at rest feels no force at all.
static void measure_patch(tr_partition *partition, tr_constraint_kind kind, const tr_patch *patch,
                          const tr_particle *particles) {
    const uint32_t *slots = partition->members + patch->first_member;
    const uint32_t *starts = partition->color_starts + patch->first_color;
    for (uint32_t i = starts[0]; i < starts[patch->color_count]; i++) {
        tr_patch_constraint *constraint = &partition->constraints[i];
        tr_float3 edges[3] = {0};
        for (int k = 1; k < tr_constraint_corners(kind); k++)
            edges[k - 1] = tr_particle_edge(particles[slots[constraint->corners[0]]],
                                            particles[slots[constraint->corners[k]]]);
        constraint->rest = tr_constraint_evaluate(kind, edges, 0).value;
    }
}

// Sums over the elastic tetrahedra, of ω².
typedef struct {
    double volume, weighted, greatest;
} frequencies;

// Value k of tetrahedron i is rest_edges[k * stride + i].
static void measure_tets(const tr_partition *partition, const tr_phase *phase,
                         const tr_patch *patch, const tr_particle *particles, float *rest_edges,
                         int64_t stride, frequencies *found) {
    const uint32_t *slots = partition->members + patch->first_member;
    const uint32_t *starts = partition->color_starts + patch->first_color;
    for (uint32_t i = starts[0]; i < starts[patch->color_count]; i++) {
        const uint16_t *corners = partition->constraints[i].corners;
        const tr_particle first = particles[slots[corners[0]]];
        tr_float3x3 edges[2];
        float weights[4] = {first.weight}, values[REST_VALUES];
        for (int k = 0; k < 3; k++) {
            const tr_particle corner = particles[slots[corners[k + 1]]];
            edges[0].columns[k] = tr_float3_minus(corner.anchor, first.anchor);
            edges[1].columns[k] = tr_float3_minus(corner.offset, first.offset);
            weights[k + 1] = corner.weight;
        }
        memcpy(values, edges, sizeof values);
        for (int k = 0; k < REST_VALUES; k++)
            rest_edges[k * stride + i] = values[k];
        const tr_rest_shape shape = tr_rest_shape_of(edges[0]);
        const double square = (phase->stiffness.lambda + 2 * phase->stiffness.mu) * shape.volume *
                              tr_inverse_mass_along(shape.gradients, weights);
        found->volume += shape.volume;
        found->weighted += shape.volume * square;
        found->greatest = fmax(found->greatest, square);
    }
}

static tr_status measure(tr_stage *stage, const tr_model *model, tr_partition *partition,
                         const tr_pbd_particles *particles, float *rest_edges,
                         tr_pbd_solver *solver) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_particle *now;
    tr_particle *at_rest;
    TR_TRY(tr_buffer_map(&stage->context, particles->places, TR_READ, &now));
    TR_TRY(TR_ALLOCATE(&scratch, at_rest, model->particle_count, stage->error));
    for (int64_t row = 0; row < model->particle_count; row++) {
        const uint32_t slot = partition->slots[row];
        at_rest[slot] = tr_particle_at(model->positions + 3 * row, model->origin);
        at_rest[slot].weight = now[slot].weight;
    }
    frequencies found = {0};
    for (int i = 0; i < solver->phase_count; i++) {
        const tr_phase *phase = &partition->phases[i];
        const tr_patch *patches = partition->patches + phase->first_patch;
        TR_TRY(tr_stage_poll(stage));
        if (phase->kind != TR_ELASTIC) {
#pragma omp parallel for num_threads(particles->threads)
            for (int64_t p = 0; p < phase->patch_count; p++)
                measure_patch(partition, phase->kind, &patches[p], at_rest);
            continue;
        }
        for (int64_t p = 0; p < phase->patch_count; p++)
            measure_tets(partition, phase, &patches[p], at_rest, rest_edges, solver->tet_count,
                         &found);
        if (i + 1 < solver->elastic_phase_count && phase[1].stiffness.mu == phase->stiffness.mu &&
            phase[1].stiffness.lambda == phase->stiffness.lambda)
            continue;
        const double mean = sqrt(found.weighted / found.volume) / MEAN_COURANT; // of one material
        solver->elastic_rate =
            fmax(solver->elastic_rate,
                 tr_clamp(sqrt(found.greatest) / MOST_COURANT, mean, MOST_SHORTENING * mean));
        found = (frequencies){0};
    }
    return TR_OK;
}

static tr_status send_patches(tr_context *context, tr_arena *arena, const tr_partition *partition,
                              const float *rest_edges, tr_pbd_solver *solver) {
#define SEND(array, count)                                                                         \
    tr_buffer_create_from(context, arena, partition->array,                                        \
                          (count) * (int64_t)sizeof *partition->array, &solver->array)
    TR_TRY(SEND(patches, partition->patch_count));
    TR_TRY(SEND(members, partition->member_count));
    TR_TRY(SEND(color_starts, partition->color_count + 1));
    TR_TRY(SEND(constraints, partition->constraint_count));
    if (solver->tet_count > 0)
        TR_TRY(tr_buffer_create_from(context, arena, rest_edges,
                                     solver->tet_count * REST_VALUES * 4, &solver->rest_edges));
    TR_TRY(tr_buffer_create(context, arena, partition->constraint_count * 4, &solver->multipliers));
    TR_TRY(tr_buffer_fill(context, solver->multipliers, 0, partition->constraint_count * 4, 0));
    return tr_program_get(context, &tr_constraints_source, &solver->program, "-D MEMBERS=%d",
                          TR_MOST_PATCH_MEMBERS /
                              (2 * partition->most_members > TR_MOST_PATCH_MEMBERS ? 1 : 2));
}

static int block_rows(tr_constraint_kind kind) {
    return kind == TR_ELASTIC ? TR_ELASTIC_BLOCK_ROWS
                              : TR_BLOCK_CORNERS + tr_constraint_corners(kind);
}

// Writes blocks, or with no `block` only counts them.
typedef struct {
    const tr_partition *partition;
    const float *rest_edges;
    int64_t tet_count;
    tr_constraint_kind kind;
    int lanes, lane;
    int64_t block_count;
    uint32_t *block;
} packer;

static void pack_constraint(packer *pack, const tr_patch *patch, uint32_t index) {
    const tr_patch_constraint *constraint = &pack->partition->constraints[index];
    if (pack->block) {
        uint32_t *column = pack->block + pack->lane;
        memcpy(&column[TR_BLOCK_RESTS * pack->lanes], &constraint->rest, sizeof *column);
        column[TR_BLOCK_MULTIPLIERS * pack->lanes] = 0;
        for (int k = 0; k < tr_constraint_corners(pack->kind); k++)
            column[(TR_BLOCK_CORNERS + k) * pack->lanes] =
                TR_SLOT_SCALE *
                pack->partition->members[patch->first_member + constraint->corners[k]];
        for (int k = 0; pack->kind == TR_ELASTIC && k < REST_VALUES; k++)
            memcpy(&column[(TR_BLOCK_REST_EDGES + k) * pack->lanes],
                   &pack->rest_edges[k * pack->tet_count + index], sizeof *column);
    }
    if (++pack->lane < pack->lanes)
        return;
    pack->lane = 0;
    pack->block_count++;
    if (pack->block)
        pack->block += block_rows(pack->kind) * pack->lanes;
}

// Packs colour after colour of the patches from range[0] up to range[1]. Returns the blocks.
static int64_t pack_bundle(packer pack, const int64_t range[2]) {
    const tr_partition *partition = pack.partition;
    for (uint32_t color = 0;; color++) {
        const tr_patch *last = NULL;
        const uint32_t *starts = NULL;
        for (int64_t p = range[0]; p < range[1]; p++) {
            if (color >= partition->patches[p].color_count)
                continue;
            last = &partition->patches[p];
            starts = partition->color_starts + last->first_color + color;
            for (uint32_t i = starts[0]; i < starts[1]; i++)
                pack_constraint(&pack, last, i);
        }
        if (!last)
            return pack.block_count;
        while (pack.lane > 0)
            pack_constraint(&pack, last, starts[1] - 1);
    }
}

// Splits a phase into bundles of even work, the same number for each thread. Returns how many.
static int64_t split_phase(const tr_partition *partition, const tr_phase *phase, int threads,
                           int64_t (*ranges)[2]) {
    const int64_t rounds = tr_divide_up(phase->member_count, (int64_t)threads * BUNDLE_MEMBERS);
    const int64_t count = TR_MIN(threads * rounds, phase->patch_count);
    const int64_t end = phase->first_patch + phase->patch_count;
    const int64_t before = tr_patch_start(partition, phase->first_patch);
    for (int64_t i = 0, patch = phase->first_patch; i < count; i++) {
        const int64_t share = before + phase->constraint_count * (i + 1) / count;
        ranges[i][0] = patch;
        while (patch < end && tr_patch_start(partition, patch) < share)
            patch++;
        ranges[i][1] = patch;
    }
    return count;
}

static tr_status pack_bundles(tr_stage *stage, tr_arena *arena, const tr_partition *partition,
                              const float *rest_edges, int threads, tr_pbd_solver *solver) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &stage->context;
    const int lanes = TR_SIMD_PICK(tr_constraint_kernels, context->simd)->lanes;
    int64_t(*ranges)[2], count = 0, word_count = 0;
    TR_TRY(TR_ALLOCATE(&scratch, ranges, partition->patch_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, solver->phase_starts, solver->phase_count + 1, stage->error));
    TR_TRY(TR_ALLOCATE(arena, solver->bundles, partition->patch_count, stage->error));
    tr_bundle *bundles = solver->bundles;
    for (int i = 0; i < solver->phase_count; i++) {
        const tr_phase *phase = &partition->phases[i];
        const packer counter = {partition, .kind = phase->kind, .lanes = lanes};
        solver->phase_starts[i + 1] =
            count + split_phase(partition, phase, threads, ranges + count);
        for (; count < solver->phase_starts[i + 1]; count++) {
            bundles[count] =
                (tr_bundle){(int)phase->kind, word_count, pack_bundle(counter, ranges[count])};
            word_count += bundles[count].block_count * block_rows(phase->kind) * lanes;
        }
    }
    uint32_t *words;
    TR_TRY(tr_buffer_create(context, arena, word_count * 4, &solver->words));
    TR_TRY(tr_buffer_map(context, solver->words, TR_WRITE, &words));
#pragma omp parallel for num_threads(threads) schedule(dynamic, 16)
    for (int64_t i = 0; i < count; i++)
        pack_bundle((packer){partition, rest_edges, solver->tet_count,
                             (tr_constraint_kind)bundles[i].kind, lanes,
                             .block = words + bundles[i].first_word},
                    ranges[i]);
    return TR_OK;
}

tr_status tr_pbd_solver_create(tr_stage *stage, tr_arena *arena, const tr_model *model,
                               tr_partition *partition, const tr_pbd_particles *particles,
                               tr_pbd_solver *solver) {
    TR_SCOPED tr_arena scratch = {0};
    *solver = (tr_pbd_solver){.phase_count = partition->phase_count};
    if (solver->phase_count == 0)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(arena, solver->phases, solver->phase_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, solver->iterations, solver->phase_count, stage->error));
    for (int i = 0; i < solver->phase_count; i++) {
        const tr_phase phase = solver->phases[i] = partition->phases[i];
        solver->launches += !phase.shares_patches;
        solver->elastic_phase_count += phase.kind == TR_ELASTIC;
        solver->tet_count += phase.kind == TR_ELASTIC ? phase.constraint_count : 0;
    }
    float *rest_edges;
    TR_TRY(TR_ALLOCATE(&scratch, rest_edges, solver->tet_count * REST_VALUES, stage->error));
    TR_TRY(measure(stage, model, partition, particles, rest_edges, solver));
    return tr_on_opencl(&stage->context)
               ? send_patches(&stage->context, arena, partition, rest_edges, solver)
               : pack_bundles(stage, arena, partition, rest_edges, particles->threads, solver);
}

static tr_status iterate_on_opencl(tr_context *context, const tr_pbd_solver *solver,
                                   int first_phase, const tr_pbd_particles *particles) {
    static const char *const kernels[] = {"solve_stretch", "solve_bend", "solve_volume",
                                          "solve_elastic"};
    const int group = tr_program_group_size(solver->program);
    for (int i = first_phase; i < solver->phase_count; i++) {
        const tr_phase *phase = &solver->phases[i];
        const tr_iteration *iteration = &solver->iterations[i];
        const bool is_pair = i + 1 < solver->phase_count && phase[1].shares_patches;
        i += is_pair;
        TR_TRY(TR_LAUNCH(
            context, solver->program, is_pair ? "solve_stretch_and_bend" : kernels[phase->kind],
            phase->patch_count * group, TR_IN(solver->patches), TR_IN(solver->members),
            TR_IN(solver->color_starts), TR_IN(solver->constraints),
            phase->kind == TR_ELASTIC ? TR_IN(solver->rest_edges) : TR_INOUT(solver->multipliers),
            TR_VALUE(solver->tet_count), TR_INOUT(particles->places),
            TR_VALUE((uint32_t)phase->first_patch), TR_VALUE(*iteration),
            is_pair ? TR_VALUE(iteration[1]) : (tr_argument){0}));
    }
    return TR_OK;
}

tr_status tr_pbd_solver_iterate(tr_context *context, const tr_pbd_solver *solver, double length,
                                bool is_first, const tr_pbd_particles *particles) {
    const int first_phase = is_first ? 0 : solver->elastic_phase_count;
    if (first_phase == solver->phase_count)
        return TR_OK;
    for (int i = first_phase; i < solver->phase_count; i++) {
        const tr_stiffness stiffness = solver->phases[i].stiffness;
        solver->iterations[i] = (tr_iteration){
            (float)fmin(stiffness.compliance / length / length, 1e37),
            (float)fmin(stiffness.mu * length * length, 1e37),
            (float)fmin((stiffness.lambda + stiffness.mu) * length * length, 1e37), is_first};
    }
    if (tr_on_opencl(context))
        return iterate_on_opencl(context, solver, first_phase, particles);
    tr_bundles bundles = {first_phase, solver->phase_count, solver->phase_starts,
                          .bundles = solver->bundles};
    tr_particle *places;
    TR_TRY(tr_buffer_map(context, solver->words, TR_READ_WRITE, &bundles.words));
    TR_TRY(tr_buffer_map(context, particles->places, TR_READ_WRITE, &places));
    TR_SIMD_PICK(tr_constraint_kernels, context->simd)
        ->solve(&bundles, solver->iterations, places, particles->threads);
    return TR_OK;
}
