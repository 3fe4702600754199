// Dates, in the calendars of the CF conventions. An instant is a number of seconds since
// 1970-01-01 00:00 UTC, with no leap seconds. A model calendar counts from its own such day.
#pragma once

#include <stdbool.h>

typedef enum {
    TR_STANDARD_CALENDAR, // Gregorian from 1582-10-15 on, and Julian before
    TR_PROLEPTIC_CALENDAR,
    TR_JULIAN_CALENDAR,
    TR_NO_LEAP_CALENDAR,
    TR_ALL_LEAP_CALENDAR,
    TR_360_DAY_CALENDAR,
} tr_calendar;

enum { TR_DATE_LENGTH = 48 };

// By any of its CF names.
bool tr_calendar_find(const char *name, tr_calendar *calendar);
const char *tr_calendar_name(tr_calendar calendar);

// "2002-01-05", "2002-01-05T06:30:00Z", "1900-1-1 0:0:0.0 +01:00". With no zone, it is UTC. False
// for anything else, and for a day that the calendar does not have.
bool tr_date_parse(const char *text, tr_calendar calendar, double *instant);

// "2002-01-05T06:30:00", with milliseconds if there are any. Returns `text`.
const char *tr_date_print(char text[TR_DATE_LENGTH], tr_calendar calendar, double instant);
#define TR_DATE_TEXT(calendar, instant) tr_date_print((char[TR_DATE_LENGTH]){0}, calendar, instant)

// The seconds in "s", "min", "Hours", "day" and the like; 0 if it is not such a unit.
double tr_time_unit_seconds(const char *name);

// Whether units count from a date, as "hours since 1900-01-01" and "days after 2000-1-1" do.
bool tr_time_units_have_date(const char *text);

// "hours since 1900-01-01": a value v then means the instant `epoch` + v * `unit_seconds`. Months
// and years count only in calendars where all have one length.
bool tr_time_units_parse(const char *text, tr_calendar calendar, double *unit_seconds,
                         double *epoch);
