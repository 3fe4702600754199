// Which devices `auto` takes, and what is said of a GPU that has no driver.
#include <stdio.h>

#include "host/device/driver_advice.h"
#include "host/device/opencl.h"
#include "tests/harness/harness.h"

static tr_devices *only_the_cpu(void) {
    tr_devices *devices;
    REQUIRE_OK(tr_devices_create(&test_arena, 0, &devices, &test_error));
    devices->has_looked_for_opencl = true;
    return devices;
}

// The driver's name stands for its platform.
static tr_device *add_gpu(tr_devices *devices, const char *driver, tr_hardware_id hardware) {
    tr_device *device = &devices->all[devices->count];
    *device = (tr_device){devices->count, .type = "GPU", .is_opencl = true, .is_accelerator = true,
                          .opencl = allocate(1, sizeof(tr_opencl))};
    snprintf(device->name, sizeof device->name, "opencl:%d", devices->count++ - 1);
    snprintf(device->driver, sizeof device->driver, "%s", driver);
    *device->opencl =
        (tr_opencl){(cl_platform_id)driver, (cl_device_id)device, .hardware = hardware};
    return device;
}

static tr_hardware_id at(unsigned domain, unsigned bus) {
    return (tr_hardware_id){.has_address = true, .has_domain = true, domain, bus, 0};
}

static void require_choice(tr_devices *devices, const char *request, const char *expected) {
    tr_device *chosen[TR_MOST_DEVICES];
    int count;
    const char *names = "";
    REQUIRE_OK(tr_devices_choose(devices, request, chosen, &count, &test_error));
    for (int i = 0; i < count; i++)
        names = format("%s%s%s", names, i ? "," : "", chosen[i]->name);
    REQUIRE_THAT(strcmp(names, expected) == 0, "%s takes %s, not %s", request, names, expected);
}

static const char mesa[] = "rusticl 25.0", vendor[] = "AMD Accelerated Parallel Processing";

TEST(a_gpu_that_two_drivers_list_is_taken_once_by_the_better) {
    tr_devices *devices = only_the_cpu();
    tr_device *first = add_gpu(devices, mesa, at(0, 3));
    add_gpu(devices, mesa, (tr_hardware_id){.uuid = {7}});
    add_gpu(devices, vendor, (tr_hardware_id){.has_address = true, .bus = 3});
    add_gpu(devices, vendor, (tr_hardware_id){.uuid = {7}});
    require_choice(devices, "auto", "opencl:2,opencl:3");
    require_choice(devices, "opencl", "opencl:2");
    require_choice(devices, "opencl:0", "opencl:0");
    first->features = TR_FEATURE_FLOAT64;
    require_choice(devices, "auto", "opencl:0,opencl:3");
}

TEST(different_cards_and_parts_of_one_card_are_all_taken) {
    tr_devices *devices = only_the_cpu();
    add_gpu(devices, vendor, at(0, 3));
    add_gpu(devices, vendor, at(0, 3));
    add_gpu(devices, mesa, at(1, 3));
    add_gpu(devices, mesa, (tr_hardware_id){0});
    add_gpu(devices, vendor, (tr_hardware_id){0});
    require_choice(devices, "auto", "opencl:0,opencl:1,opencl:2,opencl:3,opencl:4");
}

TEST(an_emulator_is_never_taken_and_an_integrated_gpu_only_alone) {
    tr_devices *devices = only_the_cpu();
    tr_device *emulator = add_gpu(devices, "Intel(R) FPGA Emulation Platform", at(0, 0));
    emulator->type = "accelerator";
    require_choice(devices, "auto", "cpu");
    add_gpu(devices, vendor, at(0, 1))->shares_memory = true;
    require_choice(devices, "auto", "opencl:1");
    add_gpu(devices, vendor, at(0, 2));
    require_choice(devices, "auto", "opencl:2");
    require_choice(devices, "opencl", "opencl:2");
}

static void plug_in(const char *address, const char *class, const char *vendor_id) {
    const char *folder = format("sys/bus/pci/devices/%s", address);
    REQUIRE_SUCCESS(shell("mkdir -p %s", folder));
    write_text(format("%s/class", folder), "%s\n", class);
    write_text(format("%s/vendor", folder), "%s\n", vendor_id);
}

static const char *advice_for(const tr_devices *devices) {
    const char *advice = tr_driver_advice(devices, ".");
    return advice ? advice : "no advice";
}

TEST(a_gpu_that_opencl_does_not_list_brings_its_vendors_advice) {
    tr_devices *devices = only_the_cpu();
    REQUIRE_TEXT(advice_for(devices), "no advice");
    plug_in("0000:00:01.0", "0x020000", "0x8086"); // a network card
    plug_in("0000:00:02.0", "0x030000", "0x1a03"); // a server's console
    REQUIRE_TEXT(advice_for(devices), "no advice");
    REQUIRE_SUCCESS(shell("mkdir -p dev/dri && touch dev/dri/renderD128 dev/nvidiactl"));
    REQUIRE_TEXT(advice_for(devices), "mesa-opencl-icd");
    plug_in("0000:00:03.0", "0x038000", "0x8086");
    REQUIRE_TEXT(advice_for(devices), "intel-opencl-icd");
    write_text("dev/kfd", "%s", "");
    REQUIRE_TEXT(advice_for(devices), "mount /dev/kfd");
    plug_in("0000:41:00.0", "0x030200", "0x10de");
    REQUIRE_TEXT(advice_for(devices), "/etc/OpenCL/vendors/nvidia.icd");
    add_gpu(devices, vendor, at(0, 1));
    REQUIRE_TEXT(advice_for(devices), "no advice");
}
