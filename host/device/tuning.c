#include "host/device/tuning.h"

#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/program_cache.h"

// A batch is large enough to hide the cost of a launch or a parallel region, and on the CPU small
// enough for the second stage that reads it to find it in the cache.
tr_tuning tr_tuning_default(const tr_device *device) {
    const int64_t mebibytes = device->is_accelerator ? 64 : device->is_opencl ? 12 : 3;
    return (tr_tuning){TR_LARGEST_GROUP, mebibytes * TR_MIB, .blas_width = 128};
}

static uint64_t key_of(const tr_device *device) {
    const char *const identity[] = {"tuning " TR_VERSION, device->driver,
                                    device->is_opencl ? device->model : TR_PROCESSOR_TEXT};
    return tr_program_cache_key(identity, TR_COUNT(identity));
}

static bool is_within(int64_t value, int64_t most) {
    return value >= 1 && value <= most;
}

// Leaves `tuning` alone unless it finds a sound one.
static bool find_stored(const tr_device *device, tr_tuning *tuning) {
    TR_SCOPED tr_arena scratch = {0};
    size_t size;
    tr_tuning found;
    const unsigned char *bytes = tr_program_cache_load(&scratch, key_of(device), &size);
    if (!bytes || size != sizeof found)
        return false;
    memcpy(&found, bytes, sizeof found);
    const bool is_sound = is_within(found.group_size, TR_LARGEST_GROUP) &&
                          is_within(found.batch_bytes, TR_GIB) &&
                          is_within(found.blas_width, TR_NEVER_BLAS);
    if (is_sound)
        *tuning = found;
    return is_sound;
}

tr_tuning tr_tuning_load(const tr_device *device) {
    const char *setting = getenv("TAILRACE_TUNING");
    tr_tuning tuning = tr_tuning_default(device);
    if (!setting || strcmp(setting, "off") != 0)
        find_stored(device, &tuning);
    return tuning;
}

tr_status tr_tuning_store(const tr_device *device, tr_tuning tuning, tr_error *error) {
    tr_tuning stored;
    tr_program_cache_store(key_of(device), (const unsigned char *)&tuning, sizeof tuning);
    if (find_stored(device, &stored) && memcmp(&stored, &tuning, sizeof tuning) == 0)
        return TR_OK;
    return TR_FAIL(error, TR_FAILED,
                   "cannot store the tuning of %s; set TAILRACE_CACHE to a folder that you can "
                   "write to",
                   device->name);
}
