#include "io/hdf5/driver.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#if H5_VERSION_GE(1, 13, 2)
#include <H5FDdevelop.h>
#endif

typedef struct {
    H5FD_t base;
    int descriptor;
    haddr_t allocated, written; // the ends of HDF5's address space, and of the file
    int *failure;
} driver_file;

static H5FD_t *open_file(const char *path, unsigned flags, hid_t access, haddr_t last_address) {
    (void)path, (void)flags, (void)last_address;
    driver_file *const *file = H5Pget_driver_info(access);
    return file ? &(*file)->base : NULL;
}

static herr_t leave_open(H5FD_t *base) {
    (void)base;
    return 0;
}

// Those of the default driver, so that files are laid out as it would.
static herr_t list_features(const H5FD_t *base, unsigned long *features) {
    (void)base;
    *features = H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_ACCUMULATE_METADATA |
                H5FD_FEAT_DATA_SIEVE | H5FD_FEAT_AGGREGATE_SMALLDATA;
    return 0;
}

static haddr_t get_allocated(const H5FD_t *base, H5FD_mem_t kind) {
    (void)kind;
    return ((const driver_file *)base)->allocated;
}

static herr_t set_allocated(H5FD_t *base, H5FD_mem_t kind, haddr_t end) {
    (void)kind;
    ((driver_file *)base)->allocated = end;
    return 0;
}

static haddr_t get_written(const H5FD_t *base, H5FD_mem_t kind) {
    (void)kind;
    return ((const driver_file *)base)->written;
}

// What lies beyond the end of the file reads as zeros.
static herr_t read_bytes(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t at, size_t size,
                         void *to) {
    (void)kind, (void)transfer;
    const driver_file *file = (driver_file *)base;
    size_t done = 0;
    for (ssize_t moved = 1; done < size && moved != 0;) {
        moved = pread(file->descriptor, (char *)to + done, size - done, (off_t)(at + done));
        if (moved < 0 && errno != EINTR) {
            *file->failure = *file->failure ? *file->failure : errno;
            break;
        }
        done += moved > 0 ? (size_t)moved : 0;
    }
    memset((char *)to + done, 0, size - done);
    return 0;
}

static herr_t write_bytes(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t at, size_t size,
                          const void *from) {
    (void)kind, (void)transfer;
    driver_file *file = (driver_file *)base;
    for (size_t done = 0; done < size && !*file->failure;) {
        errno = EIO;
        const ssize_t moved =
            pwrite(file->descriptor, (const char *)from + done, size - done, (off_t)(at + done));
        if (moved > 0)
            done += (size_t)moved;
        else if (errno != EINTR)
            *file->failure = errno;
    }
    if (at + size > file->written)
        file->written = at + size;
    return 0;
}

static herr_t fit_to_allocated(H5FD_t *base, hid_t transfer, hbool_t is_closing) {
    (void)transfer, (void)is_closing;
    driver_file *file = (driver_file *)base;
    if (file->written != file->allocated && !*file->failure &&
        ftruncate(file->descriptor, (off_t)file->allocated) != 0)
        *file->failure = errno;
    file->written = file->allocated;
    return 0;
}

static const H5FD_class_t driver = {
#if H5_VERSION_GE(1, 13, 2)
    .version = H5FD_CLASS_VERSION,
    .value = H5_VFD_RESERVED, // the first of those that are free for private use
#endif
    .name = "tailrace",
    .maxaddr = INT64_MAX,
    .fc_degree = H5F_CLOSE_WEAK,
    .fapl_size = sizeof(driver_file *),
    .open = open_file,
    .close = leave_open,
    .query = list_features,
    .get_eoa = get_allocated,
    .set_eoa = set_allocated,
    .get_eof = get_written,
    .read = read_bytes,
    .write = write_bytes,
    .truncate = fit_to_allocated,
    .fl_map = H5FD_FLMAP_DICHOTOMY,
};

static void close_file(void *object) {
    const driver_file *file = object;
    if (file->descriptor >= 0)
        close(file->descriptor);
}

tr_status tr_hdf5_use_driver(tr_arena *arena, hid_t access, const char *path, int *failure,
                             tr_error *error) {
    driver_file *file;
    hid_t id;
    TR_TRY(TR_ALLOCATE(arena, file, 1, error));
    file->failure = failure;
    file->descriptor = open(path, O_RDWR | O_CLOEXEC);
    if (file->descriptor < 0)
        *failure = errno;
    TR_TRY(tr_arena_adopt(arena, file, close_file, error));
    TR_TRY(tr_hdf5_keep(arena, H5FDregister(&driver), &id, error, "cannot set up HDF5"));
    return tr_hdf5_check(H5Pset_driver(access, id, &file), error, "cannot set up HDF5");
}
