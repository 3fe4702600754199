#include "io/points/reader.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

extern const tr_reader tr_hdf5_reader, tr_las_reader, tr_vtk_reader, tr_ply_reader, tr_pcd_reader,
    tr_binary_snapshot_reader, tr_vertex_reader, tr_table_reader;

// The first to recognise a file reads it, so formats with no signature come last.
static const tr_reader *const readers[] = {
    &tr_hdf5_reader, &tr_las_reader,    &tr_binary_snapshot_reader, &tr_vtk_reader, &tr_ply_reader,
    &tr_pcd_reader,  &tr_vertex_reader, &tr_table_reader,           NULL,
};

tr_status tr_read_head(const char *path, uint8_t *head, int64_t *length, tr_error *error) {
    struct stat found;
    if (stat(path, &found) == 0 && !S_ISREG(found.st_mode))
        return TR_FAIL(error, TR_FAILED, "%s is %s", path,
                       S_ISDIR(found.st_mode)
                           ? "a folder; name a file in it, or several with a pattern such as *.h5"
                           : "a pipe or a device, which cannot be read twice; save it to a file");
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    *length = descriptor < 0 ? -1 : read(descriptor, head, TR_HEAD_BYTES);
    const int cause = errno;
    if (descriptor >= 0)
        close(descriptor);
    if (*length < 0)
        return TR_FAIL(error, TR_FAILED, "cannot read %s: %s", path, strerror(cause));
    if (*length == 0)
        return TR_FAIL(error, TR_FAILED, "%s is empty; check that it was written in full", path);
    return TR_OK;
}

tr_status tr_reader_find(const char *path, const tr_reader **reader, tr_error *error) {
    uint8_t head[TR_HEAD_BYTES];
    int64_t length;
    TR_TRY(tr_read_head(path, head, &length, error));
    for (int i = 0; readers[i]; i++) {
        *reader = readers[i];
        bool is_recognised = readers[i]->recognises && readers[i]->recognises(path, head, length);
        if (readers[i]->examine)
            TR_TRY(readers[i]->examine(path, &is_recognised, error));
        if (is_recognised)
            return TR_OK;
    }
    tr_error_set(error, NULL, "%s is in no format that holds points", path);
    for (int i = 0; readers[i]; i++)
        tr_error_append(error, "%s%s", i == 0 ? "; convert it to one of " : ", ", readers[i]->name);
    return TR_FAILED;
}
