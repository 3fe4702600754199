#include "pipeline/spill/mapped_array.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "host/core/numbers.h"
#include "host/core/scratch.h"
#include "host/core/text.h"

// A larger write may be cached as one unit, all of which a single touch would make resident.
enum { BYTES_PER_WRITE = 64 << 10 };

typedef struct tr_mapping {
    void *address;
    size_t bytes;
    struct tr_mapping *older;
} tr_mapping;

static void unmap(void *mapping) {
    munmap(((tr_mapping *)mapping)->address, ((tr_mapping *)mapping)->bytes);
}

// The zeros are written, so that a full disk is an error now and not a signal later.
tr_status tr_mapped_arrays_add(tr_mapped_arrays *arrays, int64_t bytes, void *address_of_pointer) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = arrays->stage;
    tr_scratch_file *file;
    tr_mapping *mapping;
    char *zeros;
    bytes = TR_MAX(bytes, 1);
    TR_TRY(TR_ALLOCATE(&scratch, zeros, BYTES_PER_WRITE, stage->error));
    TR_TRY(tr_scratch_open(&scratch, stage->scratch, &file, stage->error));
    while (file->bytes < bytes) {
        TR_TRY(tr_scratch_append(file, zeros, TR_MIN(bytes - file->bytes, BYTES_PER_WRITE),
                                 stage->error));
        TR_TRY(tr_stage_poll(stage));
    }
    TR_TRY(TR_ALLOCATE(arrays->arena, mapping, 1, stage->error));
    *mapping = (tr_mapping){
        mmap(NULL, (size_t)bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file->descriptor, 0),
        (size_t)bytes, arrays->newest};
    if (mapping->address == MAP_FAILED && errno == ENOMEM)
        return TR_FAIL(stage->error, TR_NO_MEMORY, "out of memory: the system refused to map %s",
                       TR_SIZE_TEXT(bytes));
    if (mapping->address == MAP_FAILED)
        return TR_FAIL(stage->error, TR_FAILED,
                       "cannot map a scratch file of %s into memory: %s; name another folder with "
                       "--scratch, or raise --memory",
                       TR_SIZE_TEXT(bytes), strerror(errno));
    TR_TRY(tr_arena_adopt(arrays->arena, mapping, unmap, stage->error));
    arrays->newest = mapping;
    memcpy(address_of_pointer, &mapping->address, sizeof mapping->address);
    return TR_OK;
}

void tr_mapped_arrays_release(const tr_mapped_arrays *arrays) {
    for (const tr_mapping *mapping = arrays->newest; mapping; mapping = mapping->older)
        madvise(mapping->address, mapping->bytes, MADV_DONTNEED);
}
