#include "host/device/discover.h"

#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/opencl.h"

enum { MOST_PLATFORMS = 16 };

// From cl_khr_device_uuid, cl_khr_pci_bus_info, and NVIDIA's and AMD's attribute queries. Older
// headers lack their names.
enum {
    UUID_KHR = 0x106A,
    PCI_BUS_INFO_KHR = 0x410F,
    PCI_BUS_ID_NV = 0x4008,
    PCI_SLOT_ID_NV = 0x4009,
    PCI_DOMAIN_ID_NV = 0x400A,
    TOPOLOGY_AMD = 0x4037,
};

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

static bool ask(cl_device_id id, cl_device_info property, void *value, size_t size) {
    return clGetDeviceInfo(id, property, size, value, NULL) == CL_SUCCESS;
}

static tr_hardware_id identify(cl_device_id id, const char *extensions) {
    tr_hardware_id found = {0};
    cl_uint pci[4] = {0}; // domain, bus, slot and function
    struct {
        cl_uint type; // 1 for PCI
        uint8_t unused[17], bus, slot, function;
    } amd;
    if (strstr(extensions, "cl_khr_device_uuid") && !ask(id, UUID_KHR, found.uuid, 16))
        memset(found.uuid, 0, sizeof found.uuid);
    if (strstr(extensions, "cl_khr_pci_bus_info") && ask(id, PCI_BUS_INFO_KHR, pci, sizeof pci)) {
        found.has_address = found.has_domain = true;
    } else if (strstr(extensions, "cl_nv_device_attribute_query")) {
        found.has_address = ask(id, PCI_BUS_ID_NV, &pci[1], sizeof *pci) &&
                            ask(id, PCI_SLOT_ID_NV, &pci[2], sizeof *pci);
        found.has_domain = ask(id, PCI_DOMAIN_ID_NV, &pci[0], sizeof *pci);
        pci[2] >>= 3; // the function is in the low bits
    } else if (strstr(extensions, "cl_amd_device_attribute_query") &&
               ask(id, TOPOLOGY_AMD, &amd, sizeof amd) && amd.type == 1) {
        found.has_address = true;
        pci[1] = amd.bus;
        pci[2] = amd.slot;
    }
    found.domain = pci[0];
    found.bus = pci[1];
    found.slot = pci[2];
    return found;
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
    device->opencl->hardware = identify(id, text);

    clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof platform_name, platform_name, NULL);
    snprintf(device->model, sizeof device->model, "%.127s",
             text_of(&query, CL_DEVICE_NAME, text, sizeof text));
    snprintf(device->driver, sizeof device->driver, "%.79s %.79s", platform_name,
             text_of(&query, CL_DRIVER_VERSION, text, sizeof text));

    device->opencl->platform = platform;
    device->opencl->id = id;
    device->opencl->largest_command = TR_GIB; // a fill of over 2 GiB has hung NVIDIA's driver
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

// One driver may show parts of a card as devices of their own, all at the card's address.
static bool is_same_hardware(const tr_device *a, const tr_device *b) {
    static const uint8_t unknown[16];
    const tr_hardware_id *x = &a->opencl->hardware, *y = &b->opencl->hardware;
    if (a->opencl->id == b->opencl->id) // two .icd files name one driver
        return true;
    if (a->opencl->platform == b->opencl->platform)
        return false;
    if (x->has_address && y->has_address)
        return x->bus == y->bus && x->slot == y->slot &&
               (!x->has_domain || !y->has_domain || x->domain == y->domain);
    return memcmp(x->uuid, unknown, sizeof unknown) != 0 &&
           memcmp(x->uuid, y->uuid, sizeof x->uuid) == 0;
}

// More features come first, then the vendor's own driver, and then the order of the list.
static int preference(const tr_device *device) {
    const bool is_generic = strstr(device->driver, "rusticl") || strstr(device->driver, "Clover") ||
                            strstr(device->driver, "Portable Computing Language");
    return (2 * __builtin_popcount(device->features) + !is_generic) * TR_MOST_DEVICES -
           device->index;
}

static bool is_emulated(const tr_device *device) {
    return strcasestr(device->model, "emulat") || strcasestr(device->driver, "emulat");
}

const char *tr_device_reason_to_skip(const tr_devices *devices, const tr_device *device) {
    if (is_emulated(device))
        return "it is an emulator";
    for (const tr_device *other = devices->all; other < devices->all + devices->count; other++) {
        if (other == device || !other->is_accelerator || is_emulated(other))
            continue;
        if (is_same_hardware(device, other)) {
            if (preference(other) > preference(device))
                return "it is listed twice";
        } else if (device->shares_memory && !other->shares_memory &&
                   strcmp(other->type, "GPU") == 0) {
            return "it is integrated, and there is a discrete GPU";
        }
    }
    return NULL;
}
