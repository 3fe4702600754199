// Files on different grids, as the blocks of one.
#include "io/field/cells/blocks.h"

#include <string.h>

#include "host/core/cell_grid.h"

static bool fits_with(const tr_layout *block, const tr_layout *first) {
    const tr_cell_grid *cells = block->grid.cells;
    bool fits =
        cells && first->grid.cells && cells->block_count == 1 && cells->location == TR_ON_NODES &&
        cells->levels <= 1 && cells->dimensions == first->grid.cells->dimensions &&
        block->grid.is_geographic == first->grid.is_geographic &&
        block->column_count == first->column_count && block->series.count == first->series.count &&
        block->series.epoch == first->series.epoch && block->grid.radius == first->grid.radius;
    for (int i = 0; fits && i < first->column_count; i++)
        fits = block->columns[i].type == first->columns[i].type &&
               block->columns[i].width == first->columns[i].width &&
               strcmp(block->columns[i].name, first->columns[i].name) == 0;
    for (int i = 0; fits && i < 3; i++)
        fits = strcmp(block->grid.units[i] ? block->grid.units[i] : "",
                      first->grid.units[i] ? first->grid.units[i] : "") == 0;
    for (int64_t i = 0; fits && i < first->series.count; i++)
        fits = block->series.times[i] == first->series.times[i];
    return fits;
}

static size_t position_bytes(const tr_cell_grid *cells) {
    return (size_t)(cells->node_count * cells->dimensions) * sizeof *cells->positions;
}

bool tr_field_are_blocks(int count, const tr_layout *const *blocks) {
    for (int i = 0; i < count; i++) {
        if (!fits_with(blocks[i], blocks[0]))
            return false;
        const tr_cell_grid *own = blocks[i]->grid.cells;
        for (int k = 0; k < i; k++)
            if (blocks[k]->most_rows == blocks[i]->most_rows &&
                memcmp(blocks[k]->grid.cells->positions, own->positions, position_bytes(own)) == 0)
                return false;
    }
    return true;
}

tr_status tr_field_join_blocks(int count, const tr_layout *const *blocks, tr_arena *arena,
                               tr_layout *layout, tr_error *error) {
    const int dimensions = blocks[0]->grid.cells->dimensions;
    tr_cell_grid *cells;
    tr_grid_block *shapes;
    double *positions;
    int64_t nodes = 0;
    for (int i = 0; i < count; i++)
        nodes += blocks[i]->most_rows;
    TR_TRY(TR_ALLOCATE(arena, cells, 1, error));
    TR_TRY(TR_ALLOCATE(arena, shapes, count, error));
    TR_TRY(TR_ALLOCATE(arena, positions, nodes * dimensions, error));
    *cells =
        (tr_cell_grid){dimensions, .positions = positions, .block_count = count, .blocks = shapes};
    for (int i = 0; i < count; i++) {
        const tr_cell_grid *own = blocks[i]->grid.cells;
        shapes[i] = own->blocks[0];
        memcpy(positions, own->positions, position_bytes(own));
        positions += own->node_count * dimensions;
    }
    *layout = *blocks[0];
    return tr_cell_grid_attach(cells, layout, error);
}
