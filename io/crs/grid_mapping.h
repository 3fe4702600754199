// CF's grid mappings (appendix F of the conventions), to and from PROJ strings.
#pragma once

#include "io/input/catalog.h"

// The system that the attributes of `variable` give one by one, for axes in `unit` metres. NULL if
// the mapping is unknown, or lacks a parameter.
tr_status tr_grid_mapping_read(const tr_catalog *catalog, const char *variable, double unit,
                               tr_arena *arena, const char **proj_string);

// The mean radius of the figure that those attributes or `wkt` give, or 0.
double tr_grid_mapping_radius(const tr_catalog *catalog, const char *variable, const char *wkt);

enum { TR_MOST_MAPPING_ATTRIBUTES = 8 };

typedef struct {
    const char *name; // NULL if CF has no such mapping
    int count;
    struct {
        const char *name;
        int count;
        double values[2];
    } attributes[TR_MOST_MAPPING_ATTRIBUTES];
} tr_grid_mapping;

// All but the ellipsoid.
tr_grid_mapping tr_grid_mapping_of(const char *proj_string, double unit);
