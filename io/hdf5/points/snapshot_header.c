#include "io/hdf5/points/snapshot_header.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"

// The gammas, in 1, 2 and 3 dimensions, are those that SWIFT builds in.
static const struct {
    const char *name, *in_swift, *in_gadget;
    int in_gizmo;
    double gammas[3];
} kernels[] = {
    {"cubic", "Cubic", "CUBIC_SPLINE_KERNEL", 3, {1.732051, 1.778002, 1.825742}},
    {"quartic", "Quartic", "QUARTIC_SPLINE_KERNEL", 4, {1.936492, 1.977173, 2.018932}},
    {"quintic", "Quintic", "QUINTIC_SPLINE_KERNEL", 5, {2.121321, 2.158131, 2.195775}},
    {"wendland_c2", "Wendland C2", "WENDLAND_C2_KERNEL", 6, {1.620185, 1.897367, 1.936492}},
    {"wendland_c4", "Wendland C4", "WENDLAND_C4_KERNEL", 7, {1.936492, 2.171239, 2.207940}},
    {"wendland_c6", "Wendland C6", "WENDLAND_C6_KERNEL", 9, {2.207940, 2.415230, 2.449490}},
};

typedef enum { GADGET, GADGET_4, AREPO, SWIFT, GIZMO } code;

static code identify(const tr_hdf5_input *input) {
    if (tr_hdf5_kind_of(input, "HydroScheme") == TR_HDF5_GROUP ||
        tr_hdf5_kind_of(input, "InternalCodeUnits") == TR_HDF5_GROUP)
        return SWIFT;
    if (tr_hdf5_has_attribute(input, "Header", "GIZMO_version") ||
        tr_hdf5_has_attribute(input, "Header", "Kernel_Function_ID"))
        return GIZMO;
    if (tr_hdf5_has_attribute(input, "Header", "Composition_vector_length"))
        return AREPO;
    const bool is_fourth = tr_hdf5_has_attribute(input, "Header", "Git_commit") &&
                           !tr_hdf5_has_attribute(input, "Header", "NumPart_Total_HighWord") &&
                           tr_hdf5_kind_of(input, "Config") == TR_HDF5_GROUP;
    return is_fourth ? GADGET_4 : GADGET;
}

// AREPO's PeriodicBoundariesOn is about gravity alone: its gas wraps whatever that says.
static bool is_open(const tr_hdf5_input *input, code writer) {
    if (writer == GADGET_4)
        return !tr_hdf5_has_attribute(input, "Config", "PERIODIC");
    return tr_hdf5_get_number(input, "RuntimePars", "PeriodicBoundariesOn", 1) == 0 ||
           tr_hdf5_get_number(input, "Parameters", "InitialConditions:periodic", 1) == 0;
}

// A build option such as LONG_X, from a pattern with the axis's letter.
static const char *option(char name[32], const char *before, int axis, const char *after) {
    snprintf(name, 32, "%s%c%s", before, 'X' + axis, after);
    return name;
}

static void read_period(const tr_hdf5_input *input, code writer, double period[3]) {
    const int count = tr_hdf5_get_numbers(input, "Header", "BoxSize", period, 3);
    const double side = period[0];
    char name[32];
    for (int axis = 0; axis < 3; axis++) {
        if (count == 1)
            period[axis] =
                side * tr_hdf5_get_number(input, "Config", option(name, "LONG_", axis, ""), 1) /
                exp2(tr_hdf5_get_number(input, "Config", option(name, "LONG_", axis, "_BITS"), 0));
        if (!isfinite(period[axis]) || period[axis] < 0 || is_open(input, writer) ||
            tr_hdf5_has_attribute(input, "Config", option(name, "REFLECTIVE_", axis, "")))
            period[axis] = 0;
    }
}

static int count_dimensions(const tr_hdf5_input *input) {
    const double stated = tr_hdf5_get_number(input, "Header", "Dimension", 3);
    return stated == 1 || tr_hdf5_has_attribute(input, "Config", "ONEDIMS")   ? 1
           : stated == 2 || tr_hdf5_has_attribute(input, "Config", "TWODIMS") ? 2
                                                                              : 3;
}

tr_status tr_snapshot_header_read(const tr_hdf5_input *input, tr_snapshot_header *header) {
    static const char *const formats[] = {"GADGET-style snapshot", "GADGET-4 snapshot",
                                          "AREPO snapshot", "SWIFT snapshot", "GIZMO snapshot"};
    TR_SCOPED tr_arena scratch = {0};
    const code writer = identify(input);
    const int dimensions = count_dimensions(input);
    const char *swift_name;
    *header = (tr_snapshot_header){formats[writer], .dimensions = dimensions,
                                   .kernel = writer == GADGET_4 ? "cubic" : NULL,
                                   .gamma = writer == SWIFT ? NAN : 1};
    read_period(input, writer, header->period);
    TR_TRY(tr_hdf5_get_text(input, &scratch, "HydroScheme", "Kernel function", &swift_name));
    for (int i = 0; i < TR_COUNT(kernels); i++) {
        const bool is_swift = swift_name && strcasestr(swift_name, kernels[i].in_swift);
        if (is_swift)
            header->gamma = kernels[i].gammas[dimensions - 1];
        if (is_swift || tr_hdf5_has_attribute(input, "Config", kernels[i].in_gadget) ||
            tr_hdf5_get_number(input, "Header", "Kernel_Function_ID", 0) == kernels[i].in_gizmo)
            header->kernel = kernels[i].name;
    }
    header->gamma = tr_hdf5_get_number(input, "HydroScheme", "Kernel gamma", header->gamma);
    return TR_OK;
}
