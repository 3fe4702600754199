// The data kinds. A layout describes what a stage produces, and is known before any work starts.
// A table is some of that data in host memory.
//
// All three kinds are rows with named columns. Points have `position` as column 0. A mesh is points
// with elements. A field has a row for each node of its grid, x varying fastest.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "host/core/calendar.h"
#include "host/core/error.h"
#include "host/core/type.h"

// Bits, so that a port can accept several.
typedef enum { TR_NOTHING = 0, TR_POINTS = 1, TR_MESH = 2, TR_FIELD = 4 } tr_kind;

// A port takes a field whose grid is not rectilinear only if it has this bit too.
enum { TR_ANY_GRID = 8 };

typedef enum { TR_LINES, TR_TRIANGLES, TR_TETS, TR_ELEMENT_KINDS } tr_element;

enum { TR_MOST_COLUMNS = 128, TR_POSITION = 0, TR_UNKNOWN_ROWS = -1 };

typedef struct {
    const char *name;
    tr_type type;
    int width;      // values in a row, stored side by side
    bool is_vector; // stored as N x 1, not N, even when `width` is 1
} tr_column;

// The axes of space that a 2-D grid's two axes, and the two components of its velocity, lie along.
typedef enum { TR_PLANE_XY, TR_PLANE_XZ, TR_PLANE_YZ } tr_plane;

typedef struct {
    int dimensions;        // 2 or 3
    int64_t nodes[3];      // along x, y and z; 1 on an unused axis
    const double *axes[3]; // node coordinates, strictly ascending
    double period[3];      // the length after which an axis repeats, or 0
    bool is_geographic;    // x and y are longitude and latitude in degrees, speeds are in m/s
    bool is_placed_late;   // `axes` hold stand-ins until the first frame has been made
    tr_plane plane;
    double radius;        // of a geographic grid's sphere in metres, or 0; see tr_grid_radius
    const char *units[3]; // of the axes, as in "km"; NULL where they are unknown
    bool is_z_downward;   // z is a depth or a pressure
    bool has_surface;     // z = 0 is the surface of the sea, and the nodes lie below it
    // On a map projection, `velocity` is over the ground, and this turns it into a rate along the
    // axes (host/core/map_scale.h). Else NULL.
    const struct tr_map_scale *map_scale;
    // A curvilinear or unstructured grid (host/core/cell_grid.h), which has no `axes`. Else NULL.
    const struct tr_cell_grid *cells;
} tr_grid;

typedef struct {
    int64_t count;       // 0 when the data is not a series
    const double *times; // strictly monotonic
    bool has_calendar;   // times are seconds since `epoch`
    double epoch;        // in seconds since 1970-01-01 UTC
    tr_calendar calendar;
} tr_series;

// What `gps_time` counts: seconds of the GPS week, or seconds since 1980-01-06 less 10^9.
typedef enum { TR_GPS_TIME_UNKNOWN, TR_GPS_WEEK_TIME, TR_GPS_ADJUSTED_TIME } tr_gps_time;

typedef struct {
    tr_kind kind;
    int column_count;
    tr_column columns[TR_MOST_COLUMNS];
    int64_t most_rows;   // no frame has more; or TR_UNKNOWN_ROWS
    bool rows_are_exact; // every frame has just `most_rows`
    double period[3];    // the periodic box of points, 0 on an open axis
    const char *crs;     // the coordinate system, as WKT or "EPSG:N"; or NULL
    // The SPH kernel that `smoothing_length`, its full support radius, was made for: "cubic",
    // "quartic", "quintic", "wendland_c2", "wendland_c4" or "wendland_c6"; or NULL if unknown.
    const char *sph_kernel;
    const struct tr_las_metadata *las_metadata; // the LAS header that the points came with; or NULL

    // Ask host/core/meaning.h about these.
    tr_gps_time gps_time;
    bool is_geographic; // of points or a mesh, where the text of `crs` may not show it
    bool has_own_crs;   // a stage has set or dropped `crs`, so what the file said no longer holds
    bool
        is_snapshot; // the rows stand for particles that have masses, whether or not those are here
    bool mass_is_mean; // over the cells of a `cluster`; until a stage puts a new `mass`
    bool has_elements[TR_ELEMENT_KINDS];
    bool elements_are_fixed; // the same in every frame
    tr_grid grid;
    tr_series series;
} tr_layout;

typedef struct {
    int64_t frame, first_row, rows;
    const void *columns[TR_MOST_COLUMNS];
    int64_t element_counts[TR_ELEMENT_KINDS];
    const int64_t *elements[TR_ELEMENT_KINDS]; // row numbers, tr_element_corners() an element
} tr_table;

// "x", "y" or "z".
const char *tr_axis_name(int axis);
const char *tr_kind_name(tr_kind kind);
const char *tr_element_name(tr_element element);

static inline int tr_element_corners(tr_element element) {
    return (int)element + 2;
}

static inline int64_t tr_column_bytes(const tr_column *column) {
    return (int64_t)column->width * tr_type_size(column->type);
}

// The axis of space, 0 to 2, that an axis of a grid lies along. The third of a 2-D grid is the one
// across it.
static inline int tr_grid_space_axis(const tr_grid *grid, int axis) {
    const int across = 2 - (int)grid->plane;
    return axis == 2 ? across : axis + (axis >= across);
}

// The Earth's mean radius, unless the grid has another.
static inline double tr_grid_radius(const tr_grid *grid) {
    return grid->radius > 0 ? grid->radius : 6371000;
}

// Points that have only a position, and an unknown number of rows.
tr_layout tr_layout_of_points(tr_type type, int dimensions);

static inline int tr_layout_dimensions(const tr_layout *layout) {
    return layout->kind == TR_FIELD ? layout->grid.dimensions : layout->columns[TR_POSITION].width;
}

// Data that is not a series has one frame.
static inline int64_t tr_layout_frames(const tr_layout *layout) {
    return layout->series.count > 0 ? layout->series.count : 1;
}

int64_t tr_layout_row_bytes(const tr_layout *layout);

// The index of a column, or -1.
int tr_layout_find(const tr_layout *layout, const char *name);

// As tr_layout_find, but a missing column is an error that blames the parameter `key`.
tr_status tr_layout_require(const tr_layout *layout, const char *name, const char *key, int *index,
                            tr_error *error);

// Adds a column at the end, or replaces the one of the same name.
tr_status tr_layout_put(tr_layout *layout, tr_column column, tr_error *error);
