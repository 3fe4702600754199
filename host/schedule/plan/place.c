#include "host/schedule/plan/place.h"

#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/schedule/plan/fallback.h"

tr_status tr_node_choose_devices(tr_node *node, tr_device *chosen[TR_MOST_DEVICES], int *count) {
    const char *request = node->device_request ? node->device_request : node->graph->options.device;
    return tr_devices_choose(node->graph->devices, request, chosen, count, &node->error);
}

static tr_status count_members(tr_graph *graph, int *members) {
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        tr_device *chosen[TR_MOST_DEVICES];
        int count;
        TR_TRY(tr_node_blame(node, tr_node_choose_devices(node, chosen, &count)));
        if (node->stage.behaviour->has_opencl)
            *members = TR_MAX(*members, count);
    }
    return TR_OK;
}

tr_status tr_graph_count_members(tr_graph *graph, int *members, tr_error *error) {
    tr_device *chosen[TR_MOST_DEVICES];
    TR_TRY(tr_devices_choose(graph->devices, graph->options.device, chosen, members, error));
    *members = 1;
    return tr_graph_explain(graph, count_members(graph, members), error);
}

static bool suits(const tr_node *node, const tr_device *device) {
    return (node->stage.needs.features & ~device->features) == 0;
}

// A stage with no CPU kernel takes the first OpenCL device that will do.
static tr_status find_opencl(tr_node *node, tr_device **found) {
    tr_devices *devices = node->graph->devices;
    TR_TRY(tr_devices_discover(devices, &node->error));
    for (*found = &devices->all[1]; *found < devices->all + devices->count; ++*found)
        if (suits(node, *found))
            return TR_OK;
    return TR_FAIL(
        &node->error, TR_FAILED,
        "this stage needs an OpenCL device%s%s, and there is none; install a driver, such "
        "as PoCL",
        node->stage.needs.features ? " with " : "",
        node->stage.needs.features ? tr_features_name(node->stage.needs.features) : "");
}

static tr_status find_device(tr_node *node, int turn, tr_device **device) {
    const tr_graph *graph = node->graph;
    tr_stage *stage = &node->stage;
    tr_device *chosen[TR_MOST_DEVICES];
    int count;
    TR_TRY(tr_node_choose_devices(node, chosen, &count));
    tr_device *wanted = chosen[turn % count];
    const char *request = node->device_request ? node->device_request : graph->options.device;
    if (stage->behaviour->has_no_cpu && strcmp(request, "cpu") == 0)
        return TR_REJECT(
            stage->error, "device",
            "this stage needs an OpenCL device, not the CPU; give it 'device: opencl', "
            "or run with --device opencl");
    if (stage->behaviour->has_no_cpu) {
        *device = wanted;
        return wanted->is_opencl && suits(node, wanted) ? TR_OK : find_opencl(node, device);
    }
    if (suits(node, wanted)) {
        *device = tr_node_must_avoid(node, wanted) ? stage->context.host : wanted;
        return TR_OK;
    }
    const char *lack = tr_features_name(stage->needs.features & ~wanted->features);
    if (graph->options.forbids_fallback)
        return TR_FAIL(stage->error, TR_FAILED,
                       "%s lacks %s; use another device, or leave out --no-fallback", wanted->name,
                       lack);
    tr_say(stage->warnings, "%s lacks %s, so this stage runs on the CPU", wanted->name, lack);
    return TR_OK;
}

static tr_status leave_untrusted_device(tr_stage *stage, const tr_graph_options *options) {
    if (!options->test_device || !tr_on_opencl(&stage->context))
        return TR_OK;
    const tr_status status = options->test_device(stage, stage->context.device);
    if (status != TR_DEVICE_FAILED)
        return status;
    if (options->forbids_fallback || stage->behaviour->has_no_cpu) {
        tr_error_append(stage->error, "; use another device or driver");
        return TR_FAILED;
    }
    tr_say(stage->warnings, "%s, so this stage runs on the CPU", stage->error->message);
    stage->context.device = stage->context.host;
    return TR_OK;
}

tr_status tr_node_place(tr_node *node, int turn) {
    tr_context *context = &node->stage.context;
    if (node->stage.behaviour->has_opencl && !node->is_remote)
        TR_TRY(find_device(node, turn, &context->device));
    TR_TRY(leave_untrusted_device(&node->stage, &node->graph->options));
    snprintf(node->record.devices, sizeof node->record.devices, "%s", context->device->name);
    return TR_OK;
}

tr_status tr_graph_describe_devices(const tr_graph *graph, tr_arena *arena, const char **lines,
                                    tr_error *error) {
    bool is_used[TR_MOST_DEVICES] = {false};
    *lines = "";
    for (int i = 0; i < graph->count; i++)
        is_used[graph->nodes[i]->stage.context.device->index] = true;
    for (int i = 1; i < graph->devices->count; i++) {
        const tr_device *device = &graph->devices->all[i];
        if (is_used[i])
            TR_TRY(tr_arena_format(arena, lines, error, "%s%s (%s, %s)\n", *lines, device->name,
                                   device->model, device->driver));
    }
    return TR_OK;
}

tr_status tr_graph_list_devices(tr_graph *graph, const char *lines, tr_error *error) {
    for (size_t length; *lines; lines += length + 1) {
        length = strcspn(lines, "\n");
        if (!memmem(graph->device_list, strlen(graph->device_list), lines, length))
            TR_TRY(tr_arena_format(&graph->arena, &graph->device_list, error, "%s, %.*s",
                                   graph->device_list, (int)length, lines));
    }
    return TR_OK;
}
