// The steps that the CPU kernels are made of. Rows go through in blocks that fit the first-level
// cache, an array to each axis. Each step is a short loop that vectorises, or that only prefetches
// what the next will touch.
#pragma once

#include "kernels/cluster/cluster_cpu.h"
#include "kernels/common/simd.h"

enum { BLOCK = 64, FEWEST_PARALLEL_ROWS = 4096 };

typedef struct {
    _Alignas(64) double position[3][BLOCK];
    double cell[3][BLOCK], u[3][BLOCK];
    double move[BLOCK];
    int32_t offset[3][BLOCK];
    int32_t place[BLOCK]; // in a window
    uint32_t tag[BLOCK];
    int count;
} row_block;

// The rows in `listed`, or if that is NULL, those from `first` on.
TR_INLINE void load_as(row_block *restrict block, const void *restrict positions, tr_type type,
                       int dimensions, int64_t first, const uint32_t *listed) {
    for (int i = 0; i < block->count; i++) {
        const int64_t start = (listed ? listed[i] : first + i) * dimensions;
        for (int axis = 0; axis < 3; axis++)
            block->position[axis][i] =
                axis < dimensions ? tr_type_load(type, positions, start + axis) : 0;
    }
}

TR_INLINE void load(row_block *block, const tr_cluster_job *job, int64_t first, int64_t end,
                    const uint32_t *listed) {
    const int dimensions = job->voxels->dimensions;
    block->count = (int)(end - first < BLOCK ? end - first : BLOCK);
    listed = listed ? listed + first : NULL;
    if (job->voxels->is_single && dimensions == 3)
        load_as(block, job->positions, TR_FLOAT32, 3, first, listed);
    else if (dimensions == 3)
        load_as(block, job->positions, TR_FLOAT64, 3, first, listed);
    else if (job->voxels->is_single)
        load_as(block, job->positions, TR_FLOAT32, dimensions, first, listed);
    else
        load_as(block, job->positions, TR_FLOAT64, dimensions, first, listed);
}

static inline void place(row_block *restrict block, const tr_voxel_grid *restrict voxels) {
    for (int i = 0; voxels->is_projected && i < block->count; i++) {
        double projected[3];
        tr_project(voxels->projection,
                   (double[]){block->position[0][i], block->position[1][i], block->position[2][i]},
                   projected);
        for (int axis = 0; axis < 3; axis++)
            block->cell[axis][i] = projected[axis];
    }
    for (int axis = 0; axis < 3; axis++) {
        const double *x = voxels->is_projected ? block->cell[axis] : block->position[axis];
        const int count = block->count;
#pragma omp simd
        for (int i = 0; i < count; i++)
            block->cell[axis][i] = tr_cell_along(x[i], voxels->origin[axis], voxels->size[axis],
                                                 voxels->count[axis], &block->u[axis][i]);
    }
}

static inline void find_in_window(row_block *restrict block, tr_window window) {
    for (int i = 0; i < block->count; i++)
        block->place[i] =
            tr_window_find(window, block->cell[0][i], block->cell[1][i], block->cell[2][i]);
}

TR_INLINE bool is_usable(const row_block *block, int i) {
    return tr_cell_is_usable(block->cell[0][i], block->cell[1][i], block->cell[2][i]);
}

TR_INLINE uint64_t hash_cell(const row_block *block, int i, int64_t index[3]) {
    for (int axis = 0; axis < 3; axis++)
        index[axis] = (int64_t)block->cell[axis][i];
    return tr_cell_hash(index[0], index[1], index[2]);
}

static inline void find_entries_by_hash(row_block *block, const tr_cell_lookup *entries,
                                        uint32_t numbers[BLOCK]) {
    const tr_index index = entries->index;
    int64_t cells[BLOCK][3];
    tr_slot *slots[BLOCK];
    for (int i = 0; i < block->count; i++) {
        slots[i] = NULL;
        if (!is_usable(block, i))
            continue;
        block->tag[i] = tr_tag_of(hash_cell(block, i, cells[i]));
        slots[i] = tr_index_home(index, block->tag[i]);
        __builtin_prefetch(slots[i]);
    }
    for (int i = 0; i < block->count; i++) {
        if (slots[i] && (slots[i] = tr_index_probe(index, slots[i], block->tag[i]))->ordinal) {
            __builtin_prefetch(&entries->rows[slots[i]->ordinal - 1]);
            __builtin_prefetch(&entries->rows[slots[i]->ordinal - 1].limits[2][1]);
        }
    }
    for (int i = 0; i < block->count; i++) {
        tr_slot *slot = slots[i];
        while (slot && slot->ordinal &&
               memcmp(entries->rows[slot->ordinal - 1].index, cells[i], sizeof cells[i]) != 0)
            slot = tr_index_probe(index, tr_index_after(index, slot), block->tag[i]);
        numbers[i] = slot && slot->ordinal ? slot->ordinal - 1 : (uint32_t)entries->count;
    }
}

static inline void find_entries(row_block *block, const tr_cell_lookup *entries,
                                uint32_t numbers[BLOCK]) {
    if (entries->window.volume == 0) {
        find_entries_by_hash(block, entries, numbers);
        return;
    }
    find_in_window(block, entries->window);
    for (int i = 0; i < block->count; i++)
        numbers[i] = tr_cell_lookup_at(entries, block->place[i]);
}

static inline void choose_moves(row_block *restrict block, const tr_cell_lookup *entries) {
    uint32_t numbers[BLOCK];
    double fractions[3][BLOCK], limits[3][BLOCK];
    find_entries(block, entries, numbers);
    for (int i = 0; i < block->count; i++) {
        for (int axis = 0; axis < 3; axis++) {
            fractions[axis][i] = block->u[axis][i] - block->cell[axis][i];
            limits[axis][i] =
                entries->rows[numbers[i]].limits[axis][tr_nearer_face(fractions[axis][i])];
        }
    }
    for (int i = 0; i < block->count; i++)
        block->move[i] =
            tr_choose_move((double[]){fractions[0][i], fractions[1][i], fractions[2][i]},
                           (double[]){limits[0][i], limits[1][i], limits[2][i]});
}

static inline void apply_moves(row_block *restrict block) {
    for (int i = 0; i < block->count; i++)
        for (int axis = 0; axis < 3; axis++)
            block->cell[axis][i] =
                tr_cell_after(block->move[i], axis, block->u[axis][i], block->cell[axis][i]);
}

static inline void settle(row_block *block, const tr_cluster_job *job) {
    place(block, job->voxels);
    if (job->limits) {
        choose_moves(block, job->limits);
        apply_moves(block);
    }
}

static inline void find_offsets(row_block *restrict block, const tr_voxel_grid *restrict voxels) {
    for (int axis = 0; axis < 3; axis++) {
        if (voxels->is_projected)
            for (int i = 0; i < block->count; i++)
                block->offset[axis][i] = tr_offset_in_box(voxels, axis, block->position[axis][i]);
        else
            for (int i = 0; i < block->count; i++)
                block->offset[axis][i] = tr_offset_of(block->u[axis][i], block->cell[axis][i]);
    }
}

TR_INLINE tr_packed_row packed_row(const row_block *block, int i) {
    return (tr_packed_row){{block->offset[0][i], block->offset[1][i], block->offset[2][i]},
                           block->place[i]};
}

// To a tr_tally, or to a tr_packed_cell, whose count is the low half of its last word.
TR_INLINE void add_row(void *tally, const tr_packed_row *row) {
    typedef uint64_t quad __attribute__((vector_size(sizeof(tr_tally)), aligned(8), may_alias));
#ifdef __AVX2__
    const __m256i wide = _mm256_cvtepi32_epi64(_mm_loadu_si128((const __m128i *)row));
    *(quad *)tally += (quad)_mm256_blend_epi32(wide, _mm256_set1_epi64x(1), 0xc0);
#else
    const int32_t *offsets = row->offsets;
    *(quad *)tally += (quad){(uint64_t)offsets[0], (uint64_t)offsets[1], (uint64_t)offsets[2], 1};
#endif
}

static inline void add_summands(const tr_cluster_job *job, tr_tally *tally, int64_t row,
                                int64_t rejected[TR_REJECTIONS]) {
    for (int i = 0; i < job->summand_count; i++) {
        const double value = tr_summand_load(job->summands[i], job->columns[i], row);
        rejected[TR_BAD_WEIGHT] += tr_is_bad_weight(job->summands[i], value);
        tr_sum_add(&TR_SUMS_OF(tally)[i], value);
    }
}

static inline void report(const tr_cluster_job *job, const int64_t rejected[TR_REJECTIONS]) {
    for (int i = 0; i < TR_REJECTIONS; i++) {
#pragma omp atomic
        job->rejected[i] += rejected[i];
    }
}
