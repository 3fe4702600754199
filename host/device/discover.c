#include "host/device/discover.h"

#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/opencl.h"

enum { MOST_PLATFORMS = 16 };

typedef struct {
    cl_device_id id;
    bool has_failed;
} device_query;

// Reads a property of any integer type.
static int64_t number_of(device_query *query, cl_device_info property) {
    union {
        cl_uint narrow;
        cl_ulong wide;
    } value = {.wide = 0};
    size_t size = 0;
    query->has_failed |=
        clGetDeviceInfo(query->id, property, sizeof value, &value, &size) != CL_SUCCESS;
    return size == sizeof value.narrow ? value.narrow : (int64_t)value.wide;
}

static const char *text_of(device_query *query, cl_device_info property, char *text, size_t size) {
    if (clGetDeviceInfo(query->id, property, size, text, NULL) != CL_SUCCESS) {
        query->has_failed = true;
        text[0] = '\0';
    }
    return text;
}

// False if the device is of no use. One that leaves a question unanswered could be taken for
// another kind of device, or share another's programs in the cache.
static bool describe(tr_device *device, cl_platform_id platform, cl_device_id id) {
    device_query query = {.id = id};
    const int64_t type = number_of(&query, CL_DEVICE_TYPE);
    char text[16384], platform_name[256] = "";
    device->is_opencl = true;
    device->features = 0;
    device->is_accelerator = !(type & CL_DEVICE_TYPE_CPU);
    device->type = !device->is_accelerator     ? "CPU"
                   : type & CL_DEVICE_TYPE_GPU ? "GPU"
                                               : "accelerator";
    device->shares_memory = number_of(&query, CL_DEVICE_HOST_UNIFIED_MEMORY);
    device->compute_units = (int)number_of(&query, CL_DEVICE_MAX_COMPUTE_UNITS);
    device->memory = number_of(&query, CL_DEVICE_GLOBAL_MEM_SIZE);
    device->largest_buffer = number_of(&query, CL_DEVICE_MAX_MEM_ALLOC_SIZE);
    device->local_memory = number_of(&query, CL_DEVICE_LOCAL_MEM_SIZE);

    text_of(&query, CL_DEVICE_EXTENSIONS, text, sizeof text);
    if (strstr(text, "cl_khr_fp64"))
        device->features |= TR_FEATURE_FLOAT64;
    if (strstr(text, "cl_khr_int64_base_atomics"))
        device->features |= TR_FEATURE_ATOMICS64;

    clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof platform_name, platform_name, NULL);
    snprintf(device->model, sizeof device->model, "%.127s",
             text_of(&query, CL_DEVICE_NAME, text, sizeof text));
    snprintf(device->driver, sizeof device->driver, "%.79s %.79s", platform_name,
             text_of(&query, CL_DRIVER_VERSION, text, sizeof text));

    device->opencl->platform = platform;
    device->opencl->id = id;
    device->opencl->most_group_size = (int)number_of(&query, CL_DEVICE_MAX_WORK_GROUP_SIZE);
    return number_of(&query, CL_DEVICE_AVAILABLE) && !query.has_failed && device->memory > 0 &&
           device->largest_buffer > 0 && device->opencl->most_group_size > 0;
}

static tr_status list_type(tr_devices *devices, cl_platform_id platform, cl_device_type type,
                           tr_error *error) {
    cl_device_id ids[TR_MOST_DEVICES];
    cl_uint count = 0;
    if (clGetDeviceIDs(platform, type, TR_MOST_DEVICES, ids, &count) != CL_SUCCESS)
        return TR_OK; // how a platform says that it has none
    for (cl_uint i = 0; i < count && devices->count < TR_MOST_DEVICES; i++) {
        tr_device *device = &devices->all[devices->count];
        TR_TRY(TR_ALLOCATE(&devices->arena, device->opencl, 1, error));
        devices->count += describe(device, platform, ids[i]);
    }
    return TR_OK;
}

tr_status tr_opencl_list(tr_devices *devices, tr_error *error) {
    static const cl_device_type order[] = {CL_DEVICE_TYPE_GPU, CL_DEVICE_TYPE_ACCELERATOR,
                                           CL_DEVICE_TYPE_CPU};
    cl_platform_id platforms[MOST_PLATFORMS];
    cl_uint count = 0;
    if (clGetPlatformIDs(MOST_PLATFORMS, platforms, &count) != CL_SUCCESS)
        return TR_OK; // how the loader says that no driver is installed
    for (int type = 0; type < TR_COUNT(order); type++)
        for (cl_uint i = 0; i < TR_MIN(count, MOST_PLATFORMS); i++)
            TR_TRY(list_type(devices, platforms[i], order[type], error));
    return TR_OK;
}
