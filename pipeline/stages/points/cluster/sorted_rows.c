#include "pipeline/stages/points/cluster/sorted_rows.h"

#include "pipeline/spill/sorter.h"
#include "pipeline/stages/points/cluster/spill.h"
#include "pipeline/stages/points/cluster/voxel_grid.h"

enum {
    FEW_ROWS_A_CELL = 4,      // so far, in a table that has outgrown the cache
    FEW_ROWS_IN_THE_END = 12, // as a sample foretells
    CACHED_CELLS = 1 << 18,
    EXPECTED_COLLISIONS = 32,
    KEY_BITS = 63,
};

// By the birthday problem, n rows in random order among k cells make about n² / 2k pairs that share
// a cell. Rows in scan order make more, and are left to the table's own count.
static tr_status sample_is_sparse(tr_stage *stage, const tr_cluster_job *job, bool *is_sparse) {
    TR_SCOPED tr_arena scratch = {0};
    const double cells = (double)tr_cluster_expected_rows(stage, job) / FEW_ROWS_IN_THE_END;
    const int64_t count = TR_MIN((int64_t)sqrt(2 * EXPECTED_COLLISIONS * cells), job->rows);
    tr_index seen;
    int64_t collisions = 0;
    TR_TRY(tr_index_create(&scratch, count, &seen, stage->error));
    for (int64_t row = 0; row < count; row++) {
        double cell[3];
        if (!tr_cell_of_row(job->voxels, job->positions, row, (double[3]){0}, (double[3]){0}, cell))
            continue;
        const uint32_t tag =
            tr_tag_of(tr_cell_hash((int64_t)cell[0], (int64_t)cell[1], (int64_t)cell[2]));
        tr_slot *slot = tr_index_probe(seen, tr_index_home(seen, tag), tag);
        collisions += slot->ordinal;
        *slot = (tr_slot){tag, 1};
    }
    *is_sparse = 2 * cells > CACHED_CELLS &&
                 (double)(collisions + 1) * 2 * cells < (double)count * (double)count;
    return TR_OK;
}

static tr_status is_worth_sorting(tr_stage *stage, const tr_cluster_job *job, bool *is_worth) {
    const tr_cluster *cluster = stage->state;
    const int64_t cells = tr_cells_most(cluster);
    if (cluster->rows_tallied == 0)
        return sample_is_sparse(stage, job, is_worth);
    *is_worth = (cells > CACHED_CELLS * FEW_ROWS_A_CELL || cluster->spill.cells) &&
                cluster->rows_tallied < FEW_ROWS_A_CELL * cells;
    return TR_OK;
}

// Short keys sort faster, so the first box is tight. A stream that leaves it gets the widest.
static bool choose_box(tr_bounds cells, bool is_wide, tr_key_box *box) {
    int total = 0;
    if (tr_bounds_are_empty(&cells) ||
        !tr_cell_is_usable(cells.low[0], cells.low[1], cells.low[2]) ||
        !tr_cell_is_usable(cells.high[0], cells.high[1], cells.high[2]))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        box->bits[axis] =
            tr_bit_length((uint64_t)((cells.high[axis] - cells.low[axis]) * 1.125) + 2);
        total += box->bits[axis];
    }
    for (int axis = 0; axis < 3; axis++) {
        box->bits[axis] += is_wide && total < KEY_BITS ? (KEY_BITS - total) / 3 : 0;
        if (box->bits[axis] > TR_MOST_KEY_AXIS_BITS)
            return false;
        box->low[axis] =
            floor((cells.low[axis] + cells.high[axis] - ldexp(1, box->bits[axis])) / 2) + 1;
    }
    return total <= KEY_BITS;
}

static bool holds(const tr_key_box *box, tr_bounds cells) {
    return tr_bounds_are_empty(&cells) ||
           (tr_key_box_holds(box, cells.low[0], cells.low[1], cells.low[2]) &&
            tr_key_box_holds(box, cells.high[0], cells.high[1], cells.high[2]));
}

tr_status tr_sorted_rows_follow(tr_stage *stage, const tr_cluster_job *job, tr_bounds cells) {
    tr_cluster *cluster = stage->state;
    tr_cluster_spill *spill = &cluster->spill;
    bool opens = spill->rows && !holds(&spill->box, cells) && spill->recent_misses > job->rows / 8;
    tr_key_box box;
    if (!spill->rows)
        TR_TRY(is_worth_sorting(stage, job, &opens));
    if (!opens || !choose_box(cells, cluster->rows_tallied > 0, &box))
        return TR_OK;
    TR_TRY(tr_rows_open(stage, box));
    int64_t expected = tr_cluster_expected_rows(stage, job); // so that the room need not grow
    return tr_sorter_reserve(spill->rows, &expected, &(uint64_t *){NULL});
}
