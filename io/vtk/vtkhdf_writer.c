// VTKHDF 2, for ParaView. One item is the file's dataset; several are the blocks of a multi-block.
#include <math.h>
#include <stdlib.h>

#include "host/core/numbers.h"
#include "io/vtk/attributes.h"
#include "io/vtk/block.h"

typedef struct {
    hid_t file;
    tr_arena *handles;
    tr_vtk_block **blocks;
    int64_t steps;
    double *times;   // those of every item, ascending
    double nearness; // times that differ by no more than this are one step
} vtk_file;

static tr_status check(const tr_output *output) {
    for (const tr_item *item = output->items; item < output->items + output->item_count; item++)
        if (tr_layout_dimensions(item->layout) > 3)
            return TR_REJECT(output->error, "data",
                             "'%s' is %d-D, and VTK holds up to 3-D; write it to .h5 or .csv",
                             item->name, tr_layout_dimensions(item->layout));
    return TR_OK;
}

static int compare_times(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

// VTK wants the same steps in every block.
static tr_status merge_times(tr_output *output, vtk_file *vtk) {
    int64_t count = 0;
    for (int i = 0; i < output->item_count; i++) {
        const tr_series *series = &output->items[i].layout->series;
        TR_TRY(TR_RESIZE(output->outputs.arena, vtk->times, count + series->count, output->error));
        for (int64_t frame = 0; frame < series->count; frame++)
            vtk->times[count++] = series->times[frame];
    }
    if (count == 0)
        return TR_OK;
    qsort(vtk->times, (size_t)count, sizeof *vtk->times, compare_times);
    vtk->nearness = 1e-12 * (vtk->times[count - 1] - vtk->times[0]);
    for (int64_t i = 0; i < count; i++)
        if (i == 0 || vtk->times[i] - vtk->times[vtk->steps - 1] > vtk->nearness)
            vtk->times[vtk->steps++] = vtk->times[i];
    if (vtk->steps == 1) // VTK reads a file with one step as if it had none
        vtk->steps = 0;
    return TR_OK;
}

// Each step shows the item's latest frame so far, or its earliest if it has not begun.
static void choose_frames(const vtk_file *vtk, const tr_series *series, int64_t *frames) {
    const bool is_backward = series->count > 1 && series->times[1] < series->times[0];
    const int64_t direction = is_backward ? -1 : 1;
    int64_t frame = is_backward ? series->count - 1 : 0;
    for (int64_t step = 0; step < vtk->steps; step++) {
        while (frame + direction >= 0 && frame + direction < series->count &&
               series->times[frame + direction] <= vtk->times[step] + vtk->nearness)
            frame += direction;
        frames[step] = frame;
    }
}

static tr_status open_blocks(tr_output *output, vtk_file *vtk, hid_t root) {
    hid_t assembly, group;
    bool has_field = false;
    TR_TRY(tr_vtk_put_type(output, root, "MultiBlockDataSet", 1));
    TR_TRY(tr_hdf5_create_group(output, vtk->handles, root, "Assembly", &assembly));
    for (int i = 0; i < output->item_count; i++) {
        const char *path;
        TR_TRY(tr_arena_format(vtk->handles, &path, output->error, "/VTKHDF/Block%d", i));
        TR_TRY(tr_hdf5_create_group(output, vtk->handles, root, path, &group));
        TR_TRY(tr_hdf5_link(output, assembly, output->items[i].name, path));
        TR_TRY(tr_vtk_block_open(output, vtk->handles, group, output->items[i].layout,
                                 vtk->steps > 0, &vtk->blocks[i]));
        has_field |= output->items[i].layout->kind == TR_FIELD;
    }
    // VTK 9.7 looks here, and not in the block, to learn whether a field has an axis of time.
    return has_field && vtk->steps > 0 ? tr_hdf5_link(output, root, "Steps", "/VTKHDF/Block0/Steps")
                                       : TR_OK;
}

static tr_status open_file(tr_output *output, void *state) {
    TR_HDF5_LOCKED;
    vtk_file *vtk = state;
    hid_t root;
    TR_TRY(merge_times(output, vtk));
    TR_TRY(tr_hdf5_create_file(output, output->target, &vtk->file));
    TR_TRY(tr_hdf5_put_provenance(output, vtk->file));
    TR_TRY(tr_arena_nest(output->outputs.arena, &vtk->handles, output->error));
    TR_TRY(TR_ALLOCATE(vtk->handles, vtk->blocks, output->item_count, output->error));
    TR_TRY(tr_hdf5_create_group(output, vtk->handles, vtk->file, "VTKHDF", &root));
    if (output->item_count > 1)
        return open_blocks(output, vtk, root);
    return tr_vtk_block_open(output, vtk->handles, root, output->items[0].layout, vtk->steps > 0,
                             &vtk->blocks[0]);
}

static tr_status append(tr_output *output, void *state, int item, const tr_table *table) {
    TR_HDF5_LOCKED;
    (void)output;
    return tr_vtk_block_append(((vtk_file *)state)->blocks[item], table);
}

static tr_status end_frame(tr_output *output, void *state, int item, int64_t frame) {
    TR_HDF5_LOCKED;
    (void)output;
    return tr_vtk_block_end_frame(((vtk_file *)state)->blocks[item], frame);
}

static tr_status close_file(tr_output *output, void *state) {
    TR_HDF5_LOCKED;
    vtk_file *vtk = state;
    int64_t *frames;
    TR_TRY(TR_ALLOCATE(vtk->handles, frames, vtk->steps, output->error));
    for (int i = 0; i < output->item_count; i++) {
        choose_frames(vtk, &output->items[i].layout->series, frames);
        TR_TRY(tr_vtk_block_close(vtk->blocks[i], vtk->steps, vtk->times, frames));
    }
    tr_arena_clear(vtk->handles);
    return tr_hdf5_close_file(output, vtk->file);
}

const tr_writer tr_vtkhdf_writer = {sizeof(vtk_file), .check = check,         .open = open_file,
                                    .append = append, .end_frame = end_frame, .close = close_file};
