#include "host/device/device.h"

#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/discover.h"
#include "host/device/pool.h"
#include "host/device/transfer.h"
#include "host/device/tuning.h"

void tr_devices_close(tr_devices *devices, int index) {
    tr_device *device = &devices->all[index];
    if (!device->pool)
        return;
    tr_pool_empty(&devices->all[0]); // it may hold memory that the device has pinned
    tr_pool_empty(device);
    if (!device->opencl)
        return;
    tr_opencl_free_staging(device);
    tr_opencl_close(device);
}

static void destroy(void *object) {
    tr_devices *devices = object;
    for (int i = 0; i < devices->count; i++)
        tr_devices_close(devices, i);
    tr_arena_clear(&devices->arena);
}

// By default the host keeps half of its memory for results and the page cache, and a device keeps
// a quarter for its driver and other users.
static void reset(const tr_devices *devices, tr_device *device) {
    if (devices->budget > 0)
        device->budget = TR_MIN(devices->budget, device->memory);
    else if (device->is_opencl && device->shares_memory)
        device->budget = TR_MIN(device->memory / 2, devices->all[0].memory / 4);
    else
        device->budget = device->memory / 4 * (device->is_opencl ? 3 : 2);
    device->trace = devices->trace;
    device->pool->peak = 0;
}

void tr_devices_reset(tr_devices *devices, int64_t budget, tr_trace *trace) {
    const bool keeps_memory = budget == devices->budget;
    devices->budget = budget;
    devices->trace = trace;
    for (int i = 0; i < devices->count; i++) {
        if (!keeps_memory)
            tr_pool_empty(&devices->all[i]);
        reset(devices, &devices->all[i]);
    }
}

static tr_status set_up(tr_devices *devices, tr_device *device, tr_error *error) {
    device->index = (int)(device - devices->all);
    if (device->is_opencl)
        snprintf(device->name, sizeof device->name, "opencl:%d", device->index - 1);
    device->tuning = tr_tuning_load(device);
    TR_TRY(tr_pool_create(&devices->arena, device, error));
    reset(devices, device);
    return TR_OK;
}

tr_status tr_devices_create(tr_arena *arena, int64_t budget, tr_devices **devices,
                            tr_error *error) {
    tr_devices *created;
    TR_TRY(TR_ALLOCATE(arena, created, 1, error));
    TR_TRY(tr_arena_adopt(arena, created, destroy, error));
    created->budget = budget;
    created->count = 1;
    tr_device *cpu = &created->all[0];
    *cpu = (tr_device){
        .name = "cpu",
        .model = "native kernels",
        .type = "CPU",
        .shares_memory = true,
        .features = TR_FEATURE_FLOAT64 | TR_FEATURE_ATOMICS64,
        .compute_units = tr_machine_cores(),
        .memory = tr_machine_memory(),
        .largest_buffer = INT64_MAX,
    };
    snprintf(cpu->driver, sizeof cpu->driver, "%s", tr_simd_name(tr_machine_simd()));
    *devices = created;
    return set_up(created, cpu, error);
}

tr_status tr_devices_discover(tr_devices *devices, tr_error *error) {
    if (devices->has_looked_for_opencl)
        return TR_OK;
    tr_status status = tr_opencl_list(devices, error);
    for (int i = 1; i < devices->count && status == TR_OK; i++)
        status = set_up(devices, &devices->all[i], error);
    devices->has_looked_for_opencl = status == TR_OK;
    if (status != TR_OK)
        devices->count = 1;
    return status;
}

static void add_once(tr_device *chosen[TR_MOST_DEVICES], int *count, tr_device *device) {
    for (int i = 0; i < *count; i++)
        if (chosen[i] == device)
            return;
    chosen[(*count)++] = device;
}

static bool is_automatic(const tr_devices *devices, const tr_device *device) {
    return device->is_accelerator && !tr_device_reason_to_skip(devices, device);
}

// One of those of the first type that is listed, leaving out what `auto` skips.
static tr_device *pick_opencl(tr_devices *devices) {
    tr_device *alike[TR_MOST_DEVICES];
    int count = 0;
    for (tr_device *device = &devices->all[1]; device < devices->all + devices->count; device++)
        if ((!device->is_accelerator || is_automatic(devices, device)) &&
            (count == 0 || strcmp(device->type, alike[0]->type) == 0))
            alike[count++] = device;
    return count > 0 ? alike[devices->favourite % count] : &devices->all[1];
}

static tr_status choose_one(tr_devices *devices, const char *name,
                            tr_device *chosen[TR_MOST_DEVICES], int *count, tr_error *error) {
    if (strcmp(name, "cpu") != 0)
        TR_TRY(tr_devices_discover(devices, error));
    if (strcmp(name, "auto") == 0) {
        for (int i = 1; i < devices->count; i++)
            if (is_automatic(devices, &devices->all[i]))
                add_once(chosen, count, &devices->all[i]);
        if (*count == 0)
            add_once(chosen, count, &devices->all[0]);
        return TR_OK;
    }
    if (strcmp(name, "opencl") == 0 && devices->count > 1) {
        add_once(chosen, count, pick_opencl(devices));
        return TR_OK;
    }
    for (int i = 0; i < devices->count; i++) {
        if (strcmp(name, devices->all[i].name) == 0) {
            add_once(chosen, count, &devices->all[i]);
            return TR_OK;
        }
    }
    tr_error_set(error, "device", "there is no device '%s'; ", name);
    if (devices->count == 1)
        tr_error_append(error, "no OpenCL driver was found, so install one or ");
    tr_error_append(error, "choose from auto");
    for (int i = 0; i < devices->count; i++)
        tr_error_append(error, ", %s", devices->all[i].name);
    return TR_INVALID;
}

tr_status tr_devices_choose(tr_devices *devices, const char *request,
                            tr_device *chosen[TR_MOST_DEVICES], int *count, tr_error *error) {
    *count = 0;
    do {
        char name[64];
        request += strspn(request, " ");
        const size_t length = strcspn(request, ",");
        snprintf(name, sizeof name, "%.*s", (int)length, request);
        TR_TRY(choose_one(devices, name, chosen, count, error));
        request += length;
    } while (*request++ == ',');
    return TR_OK;
}

tr_status tr_device_open(tr_device *device, tr_error *error) {
    return device->is_opencl && !device->opencl->context ? tr_opencl_open(device, error) : TR_OK;
}

int64_t tr_device_peak_bytes(const tr_device *device) {
    return device->pool->peak;
}

const char *tr_features_name(unsigned features) {
    static const char *const names[] = {"nothing", "float64", "64-bit atomics",
                                        "float64 and 64-bit atomics"};
    return names[features & (TR_FEATURE_FLOAT64 | TR_FEATURE_ATOMICS64)];
}
