#include "host/core/calendar.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "host/core/text.h"

enum { DAY = 86400, FIRST_GREGORIAN_DAY = -141427 /* 1582-10-15 */ };

#define FARTHEST_INSTANT 1e15 // milliseconds still fit 64 bits

typedef struct {
    int64_t year;
    int month, day; // from 1
} date;

// Leap seconds are not counted, so `utc` and `tai` have the days of the others.
static const char *const names[][3] = {
    [TR_STANDARD_CALENDAR] = {"standard", "gregorian"},
    [TR_PROLEPTIC_CALENDAR] = {"proleptic_gregorian", "utc", "tai"},
    [TR_JULIAN_CALENDAR] = {"julian"},
    [TR_NO_LEAP_CALENDAR] = {"noleap", "365_day", "no_leap"},
    [TR_ALL_LEAP_CALENDAR] = {"all_leap", "366_day"},
    [TR_360_DAY_CALENDAR] = {"360_day", "360", "uniform30day"},
};

bool tr_calendar_find(const char *name, tr_calendar *calendar) {
    for (int i = 0; i < TR_COUNT(names); i++) {
        for (int k = 0; k < 3 && names[i][k]; k++) {
            if (strcasecmp(name, names[i][k]) == 0) {
                *calendar = (tr_calendar)i;
                return true;
            }
        }
    }
    return false;
}

const char *tr_calendar_name(tr_calendar calendar) {
    return names[calendar][0];
}

static int64_t divide_down(int64_t value, int64_t divisor) {
    return value / divisor - (value % divisor < 0);
}

// Days since 1970-01-01. Years are taken to start in March, which puts the leap day last.
static int64_t day_number(tr_calendar calendar, date on) {
    const int64_t year = on.year - (on.month < 3);
    const int64_t plain = 365 * year + (153 * ((on.month + 9) % 12) + 2) / 5 + on.day - 718992;
    const int64_t julian = plain + divide_down(year, 4) - 479;
    const int64_t gregorian = julian + 2 - divide_down(year, 100) + divide_down(year, 400);
    switch (calendar) {
    case TR_STANDARD_CALENDAR:
        return gregorian >= FIRST_GREGORIAN_DAY ? gregorian : julian;
    case TR_PROLEPTIC_CALENDAR:
        return gregorian;
    case TR_JULIAN_CALENDAR:
        return julian;
    case TR_NO_LEAP_CALENDAR:
        return plain;
    case TR_ALL_LEAP_CALENDAR:
        return plain + year - 1969;
    default:
        return 360 * (on.year - 1970) + 30 * (on.month - 1) + on.day - 1;
    }
}

static date date_of(tr_calendar calendar, int64_t day) {
    if (calendar == TR_STANDARD_CALENDAR)
        calendar = day >= FIRST_GREGORIAN_DAY ? TR_PROLEPTIC_CALENDAR : TR_JULIAN_CALENDAR;
    date on = {1970, 1, 1};
    for (int64_t years; (years = divide_down(day - day_number(calendar, on), 366)) != 0;)
        on.year += years;
    on.year += day >= day_number(calendar, (date){on.year + 1, 1, 1});
    while (on.month < 12 && day >= day_number(calendar, (date){on.year, on.month + 1, 1}))
        on.month++;
    on.day += (int)(day - day_number(calendar, on));
    return on;
}

static bool skip(const char **text, const char *word) {
    const bool is_there = strncasecmp(*text, word, strlen(word)) == 0;
    *text += is_there ? strlen(word) : 0;
    return is_there;
}

static void skip_spaces(const char **text) {
    *text += strspn(*text, " \t");
}

static bool scan_digits(const char **text, int most, int *value) {
    int count = 0;
    for (*value = 0; count < most && isdigit((unsigned char)**text); count++)
        *value = *value * 10 + *(*text)++ - '0';
    return count > 0;
}

// "6", "06:30" or "06:30:15.25", as seconds.
static bool scan_clock(const char **text, double *seconds) {
    int hour, minute = 0, second = 0;
    if (!scan_digits(text, 2, &hour) || (skip(text, ":") && !scan_digits(text, 2, &minute)) ||
        (skip(text, ":") && !scan_digits(text, 2, &second)))
        return false;
    *seconds = hour * 3600 + minute * 60 + second;
    if (**text == '.' && isdigit((unsigned char)(*text)[1]))
        *seconds += tr_number_scan(*text, text);
    return minute < 60 && second <= 60 && *seconds <= DAY;
}

// Nothing, "Z", "UTC", "+01:00", "-0600" or "0:00", as seconds ahead of UTC.
static bool scan_zone(const char **text, int *seconds) {
    int hours = 0, minutes = 0;
    *seconds = 0;
    if (skip(text, "Z") || skip(text, "UTC") || skip(text, "GMT"))
        skip_spaces(text);
    if (!**text)
        return true;
    const int sign = skip(text, "-") ? -1 : 1;
    if (sign > 0)
        skip(text, "+");
    if (!scan_digits(text, 2, &hours))
        return false;
    skip(text, ":");
    scan_digits(text, 2, &minutes);
    *seconds = sign * (hours * 3600 + minutes * 60);
    return hours < 24 && minutes < 60;
}

bool tr_date_parse(const char *text, tr_calendar calendar, double *instant) {
    int year, zone;
    date on;
    double clock = 0;
    skip_spaces(&text);
    const int sign = skip(&text, "-") ? -1 : 1;
    if (!scan_digits(&text, 6, &year) || !skip(&text, "-") || !scan_digits(&text, 2, &on.month) ||
        !skip(&text, "-") || !scan_digits(&text, 2, &on.day) || isdigit((unsigned char)*text))
        return false;
    on.year = sign * year;
    skip_spaces(&text);
    if ((skip(&text, "T") || skip(&text, "_") || isdigit((unsigned char)*text)) &&
        !scan_clock(&text, &clock))
        return false;
    skip_spaces(&text);
    if (!scan_zone(&text, &zone))
        return false;
    skip_spaces(&text);

    const int64_t day = day_number(calendar, on);
    const date found = date_of(calendar, day);
    *instant = (double)(day * DAY - zone) + clock;
    return !*text && found.month == on.month && found.day == on.day;
}

const char *tr_date_print(char text[TR_DATE_LENGTH], tr_calendar calendar, double instant) {
    if (!(fabs(instant) < FARTHEST_INSTANT))
        return tr_number_print(text, instant);
    const int64_t milliseconds = llround(instant * 1000);
    const int64_t day = divide_down(milliseconds, DAY * 1000);
    const int clock = (int)(milliseconds - day * DAY * 1000);
    const date on = date_of(calendar, day);
    const int length =
        snprintf(text, TR_DATE_LENGTH, "%.4" PRId64 "-%02d-%02dT%02d:%02d:%02d", on.year, on.month,
                 on.day, clock / 3600000, clock / 60000 % 60, clock / 1000 % 60);
    if (clock % 1000 != 0)
        snprintf(text + length, (size_t)(TR_DATE_LENGTH - length), ".%03d", clock % 1000);
    return text;
}

double tr_time_unit_seconds(const char *name) {
    static const struct {
        const char *symbol, *words[2];
        double seconds;
    } units[] = {
        {"ns", {"nanosecond", "nsec"}, 1e-9},
        {"us", {"microsecond", "usec"}, 1e-6},
        {"ms", {"millisecond", "msec"}, 1e-3},
        {"s", {"second", "sec"}, 1},
        {"min", {"minute", "min"}, 60},
        {"h", {"hour", "hr"}, 3600},
        {"d", {"day", "day"}, DAY},
        {"wk", {"week", "wk"}, 7 * DAY},
    };
    for (int i = 0; i < TR_COUNT(units); i++) {
        if (strcasecmp(name, units[i].symbol) == 0)
            return units[i].seconds;
        for (int k = 0; k < 2; k++) {
            const char *rest = name;
            if (skip(&rest, units[i].words[k]) && (!*rest || strcasecmp(rest, "s") == 0))
                return units[i].seconds;
        }
    }
    return 0;
}

// The words of UDUNITS that put a date after a unit.
static bool skip_since(const char **text) {
    skip_spaces(text);
    return skip(text, "since") || skip(text, "after") || skip(text, "from") || skip(text, "ref") ||
           skip(text, "@");
}

bool tr_time_units_have_date(const char *text) {
    for (const char *at = text; (at = strpbrk(at, " \t@")); at++) {
        const char *rest = at;
        if (!skip_since(&rest))
            continue;
        skip_spaces(&rest);
        if (isdigit((unsigned char)rest[*rest == '-']) || strcasestr(text, " since"))
            return true;
    }
    return false;
}

bool tr_time_units_parse(const char *text, tr_calendar calendar, double *unit_seconds,
                         double *epoch) {
    char unit[24];
    skip_spaces(&text);
    const int length = (int)strcspn(text, " \t@");
    snprintf(unit, sizeof unit, "%.*s", length, text);
    *unit_seconds = tr_time_unit_seconds(unit);
    if (calendar == TR_360_DAY_CALENDAR && strncasecmp(unit, "month", 5) == 0)
        *unit_seconds = 30 * DAY;
    if (strncasecmp(unit, "common_year", 11) == 0)
        *unit_seconds = 365 * DAY;
    if (calendar >= TR_NO_LEAP_CALENDAR && strncasecmp(unit, "year", 4) == 0)
        *unit_seconds = (double)day_number(calendar, (date){1971, 1, 1}) * DAY;
    text += length;
    return *unit_seconds > 0 && skip_since(&text) && tr_date_parse(text, calendar, epoch);
}
