// Reading the rows of a sheet. A dataset that is laid out as its column goes straight there.
#include "host/core/numbers.h"
#include "io/hdf5/points/column_map.h"
#include "io/points/convert.h"

typedef struct {
    int64_t start[TR_HDF5_MOST_AXES], count[TR_HDF5_MOST_AXES];
    int64_t bytes;
} block;

static block block_of(const tr_column_source *strand, const tr_cloud_rows *rows) {
    const tr_hdf5_array *array = strand->array;
    block wanted = {0};
    for (int axis = 0; axis < array->rank; axis++)
        wanted.count[axis] = array->lengths[axis];
    if (strand->has_frames) {
        wanted.start[0] = rows->frame;
        wanted.count[0] = 1;
    }
    wanted.start[array->walk_axis] = strand->first_row + rows->first_row;
    wanted.count[array->walk_axis] = rows->count;
    wanted.bytes = tr_size_times(tr_hdf5_volume(array->rank, wanted.count), array->element_bytes);
    return wanted;
}

static bool is_direct(const tr_column_source *strand, const tr_column *column) {
    return strand->array && !strand->array->is_compound && strand->type == column->type &&
           strand->width == column->width && (!strand->is_transposed || strand->width == 1) &&
           strand->scale == 1 && !strand->adds;
}

static tr_status load_elements(tr_column_map *sheet, const tr_column_source *strand,
                               const block *wanted) {
    if (wanted->bytes > sheet->element_bytes) {
        tr_arena_drop(sheet->arena, sheet->elements);
        sheet->element_bytes = 0;
        TR_TRY(TR_ALLOCATE(sheet->arena, sheet->elements, wanted->bytes, sheet->input->error));
        sheet->element_bytes = wanted->bytes;
    }
    return tr_hdf5_read_block(sheet->input, strand->array, wanted->start, wanted->count,
                              sheet->elements);
}

static int64_t stride_of(const tr_column_source *strand) {
    return strand->array->is_compound
               ? strand->array->element_bytes
               : tr_type_size(strand->type) * (strand->is_transposed ? 1 : strand->width);
}

// From the sheet's elements, or from a constant, to the strand's place in its column.
static void spread(const tr_column_map *sheet, const tr_column_source *strand,
                   const tr_column *column, const tr_cloud_rows *rows) {
    const int64_t size = tr_type_size(column->type);
    char *to = (char *)rows->columns[strand->column] + strand->component * size;
    double constant = strand->constant;
    int64_t integer = tr_type_is_float(column->type) ? 0 : (int64_t)constant;
    tr_conversion job = {.to = {column->type, to, tr_column_bytes(column)},
                         .from = tr_type_is_float(column->type)
                                     ? (tr_strided){TR_FLOAT64, &constant, 0}
                                     : (tr_strided){TR_INT64, &integer, 0},
                         .rows = rows->count,
                         .width = strand->is_transposed ? 1 : strand->width,
                         .scale = strand->scale,
                         .adds = strand->adds};
    if (strand->array)
        job.from =
            (tr_strided){strand->type, sheet->elements + strand->member->offset, stride_of(strand)};
    for (int done = 0; done < strand->width; done += job.width) {
        if (!tr_convert(&job, sheet->input->threads))
            tr_say(sheet->input->warnings, "integers beyond 2^53 in '%s' are rounded to float64",
                   strand->path);
        if (strand->is_transposed) {
            job.to.values = (char *)job.to.values + size;
            job.from.values = (char *)job.from.values + rows->count * job.from.stride;
        }
    }
}

// Members that lie side by side in a record, as x, y and z mostly do, are moved as one.
static bool extends(const tr_column_source *run, const tr_column_source *next) {
    return run->array && next->array == run->array && next->column == run->column &&
           next->type == run->type && run->array->is_compound &&
           next->member->offset == run->member->offset + run->width * tr_type_size(run->type);
}

tr_status tr_column_map_read(tr_column_map *sheet, const tr_layout *layout,
                             const tr_cloud_rows *rows) {
    const tr_hdf5_array *loaded = NULL;
    for (int i = 0; i < sheet->settled_count;) {
        tr_column_source run = sheet->strands[i++];
        while (i < sheet->settled_count && extends(&run, &sheet->strands[i]))
            run.width += sheet->strands[i++].width;
        const tr_column *column = &layout->columns[run.column];
        if (!rows->columns[run.column])
            continue;
        if (run.array && run.array != loaded) {
            const block wanted = block_of(&run, rows);
            if (is_direct(&run, column)) {
                TR_TRY(tr_hdf5_read_block(sheet->input, run.array, wanted.start, wanted.count,
                                          rows->columns[run.column]));
                continue;
            }
            TR_TRY(load_elements(sheet, &run, &wanted));
            loaded = run.array;
        }
        spread(sheet, &run, column, rows);
    }
    return TR_OK;
}

void tr_column_map_measure(const tr_column_map *sheet, tr_cloud_file *file) {
    int64_t all_kept = 0, most_workspace = 0;
    const tr_hdf5_array *counted = NULL;
    for (const tr_column_source *strand = sheet->strands;
         strand < sheet->strands + sheet->settled_count; strand++) {
        if (!strand->array || strand->array == counted)
            continue;
        const block row = block_of(strand, &(tr_cloud_rows){.count = 1});
        int64_t kept, workspace;
        counted = strand->array;
        tr_hdf5_measure(sheet->input, counted, row.count, &kept, &workspace);
        all_kept = tr_size_plus(all_kept, kept);
        most_workspace = TR_MAX(most_workspace, workspace);
        if (!is_direct(strand, &sheet->layout.columns[strand->column]))
            file->row_bytes = TR_MAX(file->row_bytes, row.bytes);
        if (strand->column == TR_POSITION)
            file->row_multiple = TR_MAX(file->row_multiple, counted->chunk[counted->walk_axis]);
    }
    file->fixed_bytes = TR_MAX(file->fixed_bytes, tr_size_plus(all_kept, most_workspace));
}
