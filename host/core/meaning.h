// What a column means, and what geometry the data has. Readers, writers and stages all ask here, so
// that they agree; docs/meanings.md says what each does with the answer.
#pragma once

#include "host/core/layout.h"
#include "host/core/notes.h"

typedef enum {
    TR_MEANS_QUANTITY, // can be averaged and interpolated
    TR_MEANS_POSITION,
    TR_MEANS_MASS,
    TR_MEANS_SMOOTHING_LENGTH,
    TR_MEANS_COLOR, // all of a colour, or one channel
    TR_MEANS_NORMAL,
    TR_MEANS_LABEL, // an id, a class or a flag: a mean of it is nonsense
    TR_MEANS_TIME,
} tr_meaning;

tr_meaning tr_meaning_of(const tr_layout *layout, int column);

// Whether two names are the same but for letter case, punctuation and CloudCompare's "scalar_" in
// front: `gps_time`, `GpsTime` and `scalar_Gps_Time` are.
bool tr_names_match(const char *a, const char *b);

// One value of each row.
typedef struct {
    int column, component;
} tr_component;

// Red, green and blue; or x, y and z of the normal. They may be one column or three.
bool tr_find_color(const tr_layout *layout, tr_component channels[3]);
bool tr_find_normal(const tr_layout *layout, tr_component axes[3]);

// The value of a channel at full brightness, given the greatest that the colour has: 1, 255 or
// 65535. The type alone does not tell, since many surveys keep 8 bits in LAS's 16.
double tr_color_full_scale(tr_type type, double greatest);

// For a stage that weighs by mass: its column, or -1 if each row counts as 1. Warns if the masses
// were left behind, go by another name, or are means.
int tr_find_mass(const tr_layout *layout, tr_logger warnings);

// The same for the smoothing length.
int tr_find_smoothing_length(const tr_layout *layout, tr_logger warnings);

// For a stage that weighs by a column of the user's choice: warns if that is a mean of masses.
void tr_check_weight(const tr_layout *layout, int column, tr_logger warnings);

// Geometry, of points, meshes and fields alike.

bool tr_is_periodic(const tr_layout *layout);
bool tr_is_geographic(const tr_layout *layout); // x and y are longitude and latitude, in degrees

static inline bool tr_is_projected(const tr_layout *layout) {
    return layout->crs && !tr_is_geographic(layout);
}

// For a stage that measures distances or angles: warns if the positions are in degrees.
void tr_check_distances(const tr_layout *layout, tr_logger warnings);

// Gives a stage's output this coordinate system, or with NULL none, whatever its input has.
void tr_set_crs(tr_layout *layout, const char *crs);

// Passes on what is known of the input as a whole, where the output does not say otherwise.
void tr_inherit_meaning(tr_layout *output, const tr_layout *input);
