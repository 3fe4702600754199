#include "pipeline/stages/points/cluster/densities.h"

#include "pipeline/stages/points/cluster/lookup.h"

enum { READ_AT_ONCE = 256, WRITTEN_AT_ONCE = 1 << 14 };

typedef struct {
    int64_t index[3];
    double density;
} density_entry;

// The neighbours on one side of ascending cells ascend too, so each side reads the file once.
typedef struct {
    int64_t offset;
    int next, count;
    density_entry entries[READ_AT_ONCE];
} cursor;

struct tr_density_walk {
    tr_stage *stage;
    cursor own, sides[3][2];
};

// Only the owner has cells. `*count` is how many it had.
static tr_status keep_block(tr_stage *stage, const tr_cell_list *cells, int64_t first, int owner,
                            int64_t *count) {
    TR_SCOPED tr_arena scratch = {0};
    density_entry *entries;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, entries, *count, stage->error));
    for (int64_t i = 0; i < *count; i++) {
        const tr_cell *cell = TR_CELL_AT(cells, first + i);
        // NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): with no list, the count is 0
        memcpy(entries[i].index, cell->index, sizeof cell->index);
        entries[i].density = tr_cell_density(stage->settings, cell);
    }
    TR_TRY(tr_stage_allgather(stage, &scratch,
                              (tr_part){entries, *count * (int64_t)sizeof *entries}, &all));
    const tr_part block = all.values[owner];
    *count = block.bytes / (int64_t)sizeof *entries;
    return tr_scratch_append(((tr_cluster *)stage->state)->densities, block.data, block.bytes,
                             stage->error);
}

tr_status tr_densities_keep(tr_stage *stage, tr_cell_stream *stream, const tr_cell_list *list) {
    tr_cluster *cluster = stage->state;
    TR_TRY(
        tr_scratch_open(cluster->frame_arena, stage->scratch, &cluster->densities, stage->error));
    for (int64_t first = 0; !stream && first < list->count; first += WRITTEN_AT_ONCE)
        TR_TRY(keep_block(stage, list, first, TR_LEADER,
                          &(int64_t){TR_MIN(WRITTEN_AT_ONCE, list->count - first)}));
    for (int owner = 0; stream && owner < stage->members; owner++) {
        for (int64_t count = 1; count > 0;) {
            tr_cell_list cells = {0};
            if (stage->member == owner)
                TR_TRY(tr_cell_stream_next(stream, &cells));
            count = cells.count;
            TR_TRY(keep_block(stage, &cells, 0, owner, &count));
        }
    }
    return TR_OK;
}

tr_status tr_density_walk_open(tr_stage *stage, tr_arena *arena, tr_density_walk **walk) {
    TR_TRY(TR_ALLOCATE(arena, *walk, 1, stage->error));
    (*walk)->stage = stage;
    return TR_OK;
}

// A negative density is that of an empty cell.
static tr_status find(tr_stage *stage, cursor *at, const int64_t index[3], double *density) {
    const tr_scratch_file *file = ((const tr_cluster *)stage->state)->densities;
    for (*density = -1;; at->next++) {
        if (at->next == at->count) {
            const int64_t bytes = TR_MIN(file->bytes - at->offset, (int64_t)sizeof at->entries);
            if (bytes == 0)
                return TR_OK;
            TR_TRY(tr_scratch_read(file, at->offset, at->entries, bytes, stage->error));
            at->offset += bytes;
            at->next = 0;
            at->count = (int)(bytes / (int64_t)sizeof(density_entry));
        }
        const int64_t order =
            tr_cell_compare(at->entries[at->next].index, index[0], index[1], index[2]);
        if (order == 0)
            *density = at->entries[at->next].density;
        if (order >= 0)
            return TR_OK;
    }
}

tr_status tr_density_walk_limits(tr_density_walk *walk, tr_cell_entry *entry) {
    double own, other;
    TR_TRY(find(walk->stage, &walk->own, entry->index, &own));
    for (int axis = 0; axis < 3; axis++) {
        for (int face = 0; face < 2; face++) {
            int64_t index[3] = {entry->index[0], entry->index[1], entry->index[2]};
            index[axis] += 2 * face - 1;
            TR_TRY(find(walk->stage, &walk->sides[axis][face], index, &other));
            entry->limits[axis][face] = own < 0 || other < 0
                                            ? TR_NO_NEIGHBOUR
                                            : tr_move_limit(walk->stage->settings, own, other);
        }
    }
    return TR_OK;
}
