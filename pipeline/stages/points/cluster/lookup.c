#include "pipeline/stages/points/cluster/lookup.h"

#include "pipeline/stages/points/cluster/voxel_grid.h"

enum { PLACES_PER_ENTRY = 512, SMALL_WINDOW = 1 << 20 };

static tr_status index_by_place(tr_stage *stage, tr_cell_lookup *entries) {
    tr_arena *arena = ((tr_cluster *)stage->state)->frame_arena;
    TR_TRY(TR_ALLOCATE(arena, entries->places, tr_place_words(entries->window), stage->error));
    for (int64_t i = entries->count - 1; i >= 0; i--) {
        const int64_t *at = entries->rows[i].index;
        const uint32_t place =
            (uint32_t)tr_window_find(entries->window, (double)at[0], (double)at[1], (double)at[2]);
        tr_place_add(entries->places, place);
        entries->places[place / 64].first = (uint32_t)i;
    }
    return TR_OK;
}

static tr_status index_for_cpu(tr_stage *stage, const tr_cell_list *cells,
                               tr_cell_lookup *entries) {
    tr_arena *arena = ((tr_cluster *)stage->state)->frame_arena;
    const int64_t *low = cells->low, *high = cells->high;
    entries->window =
        tr_window_between((double[]){(double)low[0], (double)low[1], (double)low[2]},
                          (double[]){(double)high[0], (double)high[1], (double)high[2]},
                          TR_MIN(SMALL_WINDOW + PLACES_PER_ENTRY * entries->count, INT32_MAX));
    if (entries->window.volume > 0)
        return index_by_place(stage, entries);
    TR_TRY(tr_index_create(arena, entries->count, &entries->index, stage->error));
    for (uint32_t i = 0; i < entries->count; i++) {
        const int64_t *at = entries->rows[i].index;
        tr_index_insert(entries->index,
                        (tr_slot){tr_tag_of(tr_cell_hash(at[0], at[1], at[2])), i + 1});
    }
    return TR_OK;
}

// Entries to cells that have no neighbours.
static tr_status create(tr_stage *stage, const tr_cell_list *cells, tr_cell_lookup *entries) {
    const tr_cluster *cluster = stage->state;
    *entries = (tr_cell_lookup){.count = cells->count};
    TR_TRY(TR_ALLOCATE(cluster->frame_arena, entries->rows, cells->count + 1, stage->error));
#pragma omp parallel for num_threads(cells->threads)
    for (int64_t i = 0; i <= cells->count; i++) {
        tr_cell_entry *entry = &entries->rows[i];
        if (i < cells->count) // NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker)
            memcpy(entry->index, TR_CELL_AT(cells, i)->index, sizeof entry->index);
        for (int axis = 0; axis < 3; axis++)
            entry->limits[axis][0] = entry->limits[axis][1] = TR_NO_NEIGHBOUR;
    }
    const bool is_read_on_host = !tr_on_opencl(&stage->context) || cluster->columns;
    return is_read_on_host ? index_for_cpu(stage, cells, entries) : TR_OK;
}

tr_status tr_cell_lookup_of_means(tr_stage *stage, const tr_cell_list *cells,
                                  tr_cell_lookup *entries) {
    TR_TRY(create(stage, cells, entries));
#pragma omp parallel for num_threads(cells->threads)
    for (int64_t i = 0; i < cells->count; i++)
        for (int axis = 0; axis < 3; axis++)
            entries->rows[i].mean_offset[axis] = tr_cell_mean_offset(TR_CELL_AT(cells, i), axis);
    return TR_OK;
}

double tr_cell_density(const tr_cluster_settings *settings, const tr_cell *cell) {
    return settings->weight ? tr_sum_divide(TR_SUMS_OF(&cell->tally), 1)
                            : (double)cell->tally.count;
}

// Points only ever leave the denser of two cells.
double tr_move_limit(const tr_cluster_settings *settings, double own, double neighbour) {
    if (own <= neighbour)
        return INFINITY;
    const double share = neighbour / (own + neighbour);
    return fmax(settings->lower_bound, settings->gamma == 1 ? share : pow(share, settings->gamma));
}

// The cells are in order, and so are their upper neighbours: one walk finds them all.
static void link_along(const tr_cluster_settings *settings, tr_cell_lookup *entries,
                       const double *densities, int axis) {
    for (int64_t i = 0, upper = 0; i < entries->count; i++) {
        const int64_t *at = entries->rows[i].index;
        int64_t order = -1;
        while (upper < entries->count &&
               (order = tr_cell_compare(entries->rows[upper].index, at[0] + (axis == 0),
                                        at[1] + (axis == 1), at[2] + (axis == 2))) < 0)
            upper++;
        if (order != 0)
            continue;
        entries->rows[i].limits[axis][1] = tr_move_limit(settings, densities[i], densities[upper]);
        entries->rows[upper].limits[axis][0] =
            tr_move_limit(settings, densities[upper], densities[i]);
    }
}

static uint32_t rough_limit(double limit) {
    if (limit == TR_NO_NEIGHBOUR)
        return TR_ROUGH_NO_NEIGHBOUR;
    return limit < 0.5 ? (uint32_t)(limit * 0x1p16) : TR_ROUGH_INFINITY;
}

static tr_status add_rough_limits(tr_stage *stage, tr_cell_lookup *entries, int threads) {
    const tr_cluster *cluster = stage->state;
    TR_TRY(TR_ALLOCATE(cluster->frame_arena, entries->rough, entries->count + 1, stage->error));
#pragma omp parallel for num_threads(threads)
    for (int64_t i = 0; i <= entries->count; i++) {
        for (int axis = 0; axis < 3; axis++) {
            const double *limits = entries->rows[i].limits[axis];
            entries->rough[i].axes[axis] = rough_limit(limits[0]) | rough_limit(limits[1]) << 16;
        }
    }
    return TR_OK;
}

tr_status tr_cell_lookup_of_limits(tr_stage *stage, const tr_cell_list *cells,
                                   tr_cell_lookup *entries) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cluster_settings *settings = stage->settings;
    double *densities;
    TR_TRY(create(stage, cells, entries));
    TR_TRY(TR_ALLOCATE(&scratch, densities, cells->count, stage->error));
#pragma omp parallel num_threads(cells->threads)
    {
#pragma omp for
        for (int64_t i = 0; i < cells->count; i++)
            densities[i] = tr_cell_density(settings, TR_CELL_AT(cells, i));
#pragma omp for
        for (int axis = 0; axis < 3; axis++)
            link_along(settings, entries, densities, axis);
    }
    return entries->places ? add_rough_limits(stage, entries, cells->threads) : TR_OK;
}
