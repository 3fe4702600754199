#include "pipeline/stages/points/cluster/guides.h"

#include "pipeline/stages/points/cluster/voxel_grid.h"

enum { PLACES_PER_GUIDE = 512, SMALL_WINDOW = 1 << 20 };

static tr_status index_by_place(tr_stage *stage, tr_guides *guides) {
    tr_arena *arena = ((tr_cluster *)stage->state)->frame_arena;
    TR_TRY(TR_ALLOCATE(arena, guides->places, tr_place_words(guides->window), stage->error));
    for (int64_t i = guides->count - 1; i >= 0; i--) {
        const int64_t *at = guides->rows[i].index;
        const uint32_t place =
            (uint32_t)tr_window_find(guides->window, (double)at[0], (double)at[1], (double)at[2]);
        tr_place_add(guides->places, place);
        guides->places[place / 64].first = (uint32_t)i;
    }
    return TR_OK;
}

static tr_status index_for_cpu(tr_stage *stage, const tr_cell_list *cells, tr_guides *guides) {
    tr_arena *arena = ((tr_cluster *)stage->state)->frame_arena;
    const int64_t *low = cells->low, *high = cells->high;
    guides->window =
        tr_window_between((double[]){(double)low[0], (double)low[1], (double)low[2]},
                          (double[]){(double)high[0], (double)high[1], (double)high[2]},
                          TR_MIN(SMALL_WINDOW + PLACES_PER_GUIDE * guides->count, INT32_MAX));
    if (guides->window.volume > 0)
        return index_by_place(stage, guides);
    TR_TRY(tr_index_create(arena, guides->count, &guides->index, stage->error));
    for (uint32_t i = 0; i < guides->count; i++) {
        const int64_t *at = guides->rows[i].index;
        tr_index_insert(guides->index,
                        (tr_slot){tr_tag_of(tr_cell_hash(at[0], at[1], at[2])), i + 1});
    }
    return TR_OK;
}

// Guides to cells that have no neighbours.
static tr_status create(tr_stage *stage, const tr_cell_list *cells, tr_guides *guides) {
    const tr_cluster *cluster = stage->state;
    *guides = (tr_guides){.count = cells->count};
    TR_TRY(TR_ALLOCATE(cluster->frame_arena, guides->rows, cells->count + 1, stage->error));
#pragma omp parallel for num_threads(cells->threads)
    for (int64_t i = 0; i <= cells->count; i++) {
        tr_guide *guide = &guides->rows[i];
        if (i < cells->count)
            memcpy(guide->index, TR_CELL_AT(cells, i)->index, sizeof guide->index);
        for (int axis = 0; axis < 3; axis++)
            guide->limits[axis][0] = guide->limits[axis][1] = TR_NO_NEIGHBOUR;
    }
    return tr_on_opencl(&stage->context) ? TR_OK : index_for_cpu(stage, cells, guides);
}

tr_status tr_guides_of_means(tr_stage *stage, const tr_cell_list *cells, tr_guides *guides) {
    TR_TRY(create(stage, cells, guides));
#pragma omp parallel for num_threads(cells->threads)
    for (int64_t i = 0; i < cells->count; i++)
        for (int axis = 0; axis < 3; axis++)
            guides->rows[i].mean_offset[axis] = tr_cell_mean_offset(TR_CELL_AT(cells, i), axis);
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
static void link_along(const tr_cluster_settings *settings, tr_guides *guides,
                       const double *densities, int axis) {
    for (int64_t i = 0, upper = 0; i < guides->count; i++) {
        const int64_t *at = guides->rows[i].index;
        int64_t order = -1;
        while (upper < guides->count &&
               (order = tr_cell_compare(guides->rows[upper].index, at[0] + (axis == 0),
                                        at[1] + (axis == 1), at[2] + (axis == 2))) < 0)
            upper++;
        if (order != 0)
            continue;
        guides->rows[i].limits[axis][1] = tr_move_limit(settings, densities[i], densities[upper]);
        guides->rows[upper].limits[axis][0] =
            tr_move_limit(settings, densities[upper], densities[i]);
    }
}

static uint32_t rough_limit(double limit) {
    if (limit == TR_NO_NEIGHBOUR)
        return TR_ROUGH_NO_NEIGHBOUR;
    return limit < 0.5 ? (uint32_t)(limit * 0x1p16) : TR_ROUGH_INFINITY;
}

static tr_status add_rough_limits(tr_stage *stage, tr_guides *guides, int threads) {
    const tr_cluster *cluster = stage->state;
    TR_TRY(TR_ALLOCATE(cluster->frame_arena, guides->rough, guides->count + 1, stage->error));
#pragma omp parallel for num_threads(threads)
    for (int64_t i = 0; i <= guides->count; i++) {
        for (int axis = 0; axis < 3; axis++) {
            const double *limits = guides->rows[i].limits[axis];
            guides->rough[i].axes[axis] = rough_limit(limits[0]) | rough_limit(limits[1]) << 16;
        }
    }
    return TR_OK;
}

tr_status tr_guides_of_limits(tr_stage *stage, const tr_cell_list *cells, tr_guides *guides) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cluster_settings *settings = stage->settings;
    double *densities;
    TR_TRY(create(stage, cells, guides));
    TR_TRY(TR_ALLOCATE(&scratch, densities, cells->count, stage->error));
#pragma omp parallel num_threads(cells->threads)
    {
#pragma omp for
        for (int64_t i = 0; i < cells->count; i++)
            densities[i] = tr_cell_density(settings, TR_CELL_AT(cells, i));
#pragma omp for
        for (int axis = 0; axis < 3; axis++)
            link_along(settings, guides, densities, axis);
    }
    return guides->places ? add_rough_limits(stage, guides, cells->threads) : TR_OK;
}
