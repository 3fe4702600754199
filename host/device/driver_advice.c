#include "host/device/driver_advice.h"

#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"

#define ADVICE(gpu, mend)                                                                          \
    "this machine has " gpu ", but OpenCL lists none; " mend ", or give --device cpu"

static const struct {
    long id;          // on the PCI bus
    const char *node; // that only this vendor's kernel module makes
    const char *advice;
} vendors[] = {
    {0x10de, "/dev/nvidia[0-9]*",
     ADVICE("an NVIDIA GPU",
            "install NVIDIA's OpenCL driver (nvidia-opencl-icd); in a container, pass the GPU in "
            "(--gpus all, or --nv) and put the line libnvidia-opencl.so.1 in "
            "/etc/OpenCL/vendors/nvidia.icd; under Slurm, ask for the GPU (--gpus 1)")},
    {0x1002, "/dev/kfd",
     ADVICE("an AMD GPU", "install ROCm's OpenCL runtime (rocm-opencl-icd) and join the group "
                          "'render'; in a container, mount /dev/kfd and /dev/dri")},
    {0x8086, NULL,
     ADVICE("an Intel GPU", "install Intel's compute runtime (intel-opencl-icd) and join the group "
                            "'render'; in a container, mount /dev/dri")},
};

enum { DISPLAY_CONTROLLER = 0x03 }; // the top byte of a PCI class

static bool find(const char *root, const char *pattern, glob_t *found) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s%s", root, pattern);
    return glob(path, GLOB_NOSORT, NULL, found) == 0;
}

static bool exists(const char *root, const char *pattern) {
    glob_t found = {0};
    const bool is_there = find(root, pattern, &found);
    globfree(&found);
    return is_there;
}

// -1 if it cannot be read.
static long read_number(const char *folder, const char *name) {
    char path[PATH_MAX], text[32];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return -1;
    const long number = fgets(text, sizeof text, file) ? strtol(text, NULL, 16) : -1;
    fclose(file);
    return number;
}

// A bit for each of `vendors` that has a display controller on the bus.
static unsigned scan_pci(const char *root) {
    glob_t found = {0};
    unsigned present = 0;
    const size_t count = find(root, "/sys/bus/pci/devices/*", &found) ? found.gl_pathc : 0;
    for (size_t i = 0; i < count; i++) {
        if (read_number(found.gl_pathv[i], "class") >> 16 != DISPLAY_CONTROLLER)
            continue;
        const long id = read_number(found.gl_pathv[i], "vendor");
        for (int k = 0; k < TR_COUNT(vendors); k++)
            present |= (unsigned)(vendors[k].id == id) << k;
    }
    globfree(&found);
    return present;
}

const char *tr_driver_advice(const tr_devices *devices, const char *root) {
    for (int i = 1; i < devices->count; i++)
        if (strcmp(devices->all[i].type, "GPU") == 0)
            return NULL;
    const unsigned on_bus = scan_pci(root);
    for (int i = 0; i < TR_COUNT(vendors); i++)
        if (on_bus & 1u << i || (vendors[i].node && exists(root, vendors[i].node)))
            return vendors[i].advice;
    return exists(root, "/dev/dri/renderD*")
               ? ADVICE("a GPU", "install its vendor's OpenCL driver, or Mesa's (mesa-opencl-icd, "
                                 "with RUSTICL_ENABLE set)")
               : NULL;
}
