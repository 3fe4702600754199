// tailrace devices.
#include "host/device/discover.h"
#include "host/device/driver_advice.h"
#include "pipeline/cli/command.h"
#include "pipeline/cli/table.h"

static const char *has(const tr_device *device, tr_feature feature) {
    return device->features & feature ? "yes" : "no";
}

tr_status tr_command_devices(const tr_invocation *call, tr_error *error) {
    tr_devices *devices;
    tr_device *chosen[TR_MOST_DEVICES];
    int count;
    TR_TRY(tr_devices_create(call->arena, 0, &devices, error));
    TR_TRY(tr_devices_choose(devices, "auto", chosen, &count, error));

    tr_text_table table = {call->arena, .alignment = "llrrlll"};
    TR_TRY(tr_text_table_add(
        &table, error, "device\ttype\tunits\tmemory\tfloat64\t64-bit atomics\tmodel and driver"));
    for (const tr_device *device = devices->all; device < devices->all + devices->count; device++)
        TR_TRY(tr_text_table_add(&table, error, "%s\t%s\t%d\t%s\t%s\t%s\t%s, %s", device->name,
                                 device->type, device->compute_units, TR_SIZE_TEXT(device->memory),
                                 has(device, TR_FEATURE_FLOAT64), has(device, TR_FEATURE_ATOMICS64),
                                 device->model, device->driver));
    tr_text_table_print(&table, call->terminal.out);
    FILE *out = call->terminal.out;
    fprintf(out, "\n%s--device auto takes ",
            devices->count == 1 ? "No OpenCL driver was found. " : "");
    for (int i = 0; i < count; i++)
        fprintf(out, "%s%s", chosen[i]->name, i + 1 < count ? "," : ".\n");
    for (const tr_device *device = devices->all; device < devices->all + devices->count; device++)
        if (device->is_accelerator && tr_device_reason_to_skip(devices, device))
            fprintf(out, "It leaves out %s, since %s.\n", device->name,
                    tr_device_reason_to_skip(devices, device));
    const char *advice = tr_driver_advice(devices, "");
    if (advice)
        fprintf(call->terminal.err, "warning: %s\n", advice);
    return TR_OK;
}
