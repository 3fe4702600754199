// Private to io/field.
#pragma once

#include "io/field/plan.h"

typedef struct {
    const double *values; // NULL until some are found
    const char *path, *units, *calendar;
    const tr_variable *wrong_length; // a list of times that was passed over for its length
    const char *meaning;             // their standard name, or NULL
    bool is_rounded;                 // they are dates in float32
    double start;                    // the instant that a forecast's periods count from, or 0
} tr_field_times;

// A stored time v means epoch + v * unit_seconds.
typedef struct {
    const char *units;
    bool has_calendar;
    tr_calendar calendar;
    double unit_seconds, epoch; // 1 and 0 without a calendar
} tr_time_encoding;

// Takes the dataset or the attribute at `path`, if it holds `count` numbers.
tr_status tr_field_times_at(tr_catalog *catalog, tr_arena *arena, const char *path, int64_t count,
                            tr_field_times *times);

// The same for whichever member or attribute of `object` is named as times are.
tr_status tr_field_times_in(const tr_field_plan *plan, tr_catalog *catalog, tr_arena *arena,
                            const char *object, int64_t count, tr_field_times *times);

// WRF and FVCOM spell their dates out in `Times`.
tr_status tr_field_times_as_text(tr_catalog *catalog, tr_arena *arena, int64_t count,
                                 tr_field_times *times);

// Whether they are only a forecast's reference times, or only its periods.
bool tr_field_times_are_partial(const tr_field_times *times);

// Replaces `times` by those that CF's attributes point to, if there are any.
tr_status tr_field_valid_times(const tr_field_plan *plan, const tr_field_source *source,
                               const tr_variable *variable, tr_arena *arena, int64_t count,
                               tr_field_times *times);

tr_status tr_time_encoding_read(const tr_field_plan *plan, const tr_catalog *catalog,
                                const tr_field_times *times, tr_time_encoding *encoding);
