#include "io/field/units.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "host/core/calendar.h"
#include "host/core/numbers.h"
#include "host/core/text.h"

#define PARSEC 3.0856775814913673e16
#define YEAR (365.25 * 86400)

static const tr_unit other = {.kind = TR_OTHER_UNIT};

typedef struct {
    const char *names[4]; // the symbol first
    tr_unit unit;
} named_unit;

static const named_unit with_prefixes[] = {
    {{"m", "meter", "metre"}, {TR_LENGTH, 1, 0}}, {{"pc", "parsec"}, {TR_LENGTH, PARSEC, 0}},
    {{"Pa", "pascal"}, {TR_PRESSURE, 1, 0}},      {{"bar", "bar"}, {TR_PRESSURE, 1e5, 0}},
    {{"s", "second"}, {TR_DURATION, 1, 0}},       {{"yr", "year"}, {TR_DURATION, YEAR, 0}},
};

// These are known in any case, as in "KM" and "hpa".
static const named_unit without_prefixes[] = {
    {{"km"}, {TR_LENGTH, 1e3, 0}},
    {{"cm"}, {TR_LENGTH, 1e-2, 0}},
    {{"mm"}, {TR_LENGTH, 1e-3, 0}},
    {{"um", "micron"}, {TR_LENGTH, 1e-6, 0}},
    {{"nm"}, {TR_LENGTH, 1e-9, 0}},
    {{"gpm"}, {TR_LENGTH, 1, 0}},
    {{"in", "inch", "inches"}, {TR_LENGTH, 0.0254, 0}},
    {{"ft", "foot", "feet"}, {TR_LENGTH, 0.3048, 0}},
    {{"US_survey_foot", "US_survey_feet"}, {TR_LENGTH, 1200.0 / 3937, 0}},
    {{"yd", "yard"}, {TR_LENGTH, 0.9144, 0}},
    {{"fathom"}, {TR_LENGTH, 1.8288, 0}},
    {{"mi", "mile"}, {TR_LENGTH, 1609.344, 0}},
    {{"nmi", "nmile", "nautical_mile"}, {TR_LENGTH, 1852, 0}},
    {{"au"}, {TR_LENGTH, 149597870700, 0}},
    {{"kpc"}, {TR_LENGTH, 1e3 * PARSEC, 0}},
    {{"Mpc"}, {TR_LENGTH, 1e6 * PARSEC, 0}},
    {{"kt", "kn", "knot"}, {TR_LENGTH, 1852, 3600}},
    {{"mph"}, {TR_LENGTH, 1609.344, 3600}},
    {{"kph"}, {TR_LENGTH, 1e3, 3600}},
    {{"hPa", "mb", "mbar"}, {TR_PRESSURE, 100, 0}},
    {{"kPa"}, {TR_PRESSURE, 1e3, 0}},
    {{"dbar"}, {TR_PRESSURE, 1e4, 0}},
    {{"atm", "atmosphere"}, {TR_PRESSURE, 101325, 0}},
    {{"torr", "mmHg"}, {TR_PRESSURE, 101325.0 / 760, 0}},
    {{"Myr"}, {TR_DURATION, 1e6 * YEAR, 0}},
    {{"Gyr"}, {TR_DURATION, 1e9 * YEAR, 0}},
};

static const struct {
    const char *symbol, *name;
    double size;
} prefixes[] = {
    {"T", "tera", 1e12},  {"G", "giga", 1e9},   {"M", "mega", 1e6},    {"k", "kilo", 1e3},
    {"h", "hecto", 100},  {"da", "deka", 10},   {"da", "deca", 10},    {"d", "deci", 0.1},
    {"c", "centi", 1e-2}, {"m", "milli", 1e-3}, {"u", "micro", 1e-6},  {"\xc2\xb5", "micro", 1e-6},
    {"n", "nano", 1e-9},  {"p", "pico", 1e-12}, {"f", "femto", 1e-15},
};

// In the singular or the plural.
static bool is_named(const char *word, const named_unit *unit, int first_name) {
    for (int i = first_name; i < TR_COUNT(unit->names) && unit->names[i]; i++) {
        const size_t length = strlen(unit->names[i]);
        if (strncasecmp(word, unit->names[i], length) == 0 &&
            (!word[length] || strcasecmp(word + length, "s") == 0))
            return true;
    }
    return false;
}

// The case of a symbol matters here: "Mm" is not "mm".
static tr_unit look_up_prefixed(const char *word, const named_unit *base) {
    for (int i = 0; i < TR_COUNT(prefixes); i++) {
        const size_t symbol = strlen(prefixes[i].symbol), name = strlen(prefixes[i].name);
        if ((strncmp(word, prefixes[i].symbol, symbol) == 0 &&
             strcmp(word + symbol, base->names[0]) == 0) ||
            (strncasecmp(word, prefixes[i].name, name) == 0 && is_named(word + name, base, 1)))
            return (tr_unit){base->unit.kind, prefixes[i].size * base->unit.size, 0};
    }
    return other;
}

static tr_unit look_up(const char *word) {
    if (tr_time_unit_seconds(word) > 0)
        return (tr_unit){TR_DURATION, tr_time_unit_seconds(word), 0};
    for (int i = 0; i < TR_COUNT(with_prefixes); i++) {
        const tr_unit prefixed = look_up_prefixed(word, &with_prefixes[i]);
        if (prefixed.kind != TR_OTHER_UNIT)
            return prefixed;
        if (is_named(word, &with_prefixes[i], 0))
            return with_prefixes[i].unit;
    }
    for (int i = 0; i < TR_COUNT(without_prefixes); i++)
        if (is_named(word, &without_prefixes[i], 0))
            return without_prefixes[i].unit;
    return other;
}

// Letters, a micro sign, or a name that has underscores in it.
static int measure_word(const char *text) {
    static const char *const openings[] = {"\xc2\xb5", "nautical_", "US_survey_"};
    int length = 0;
    for (int i = 0; i < TR_COUNT(openings); i++)
        if (strncasecmp(text, openings[i], strlen(openings[i])) == 0)
            length = (int)strlen(openings[i]);
    while (isalpha((unsigned char)text[length]))
        length++;
    return length;
}

typedef struct {
    char word[24];
    long power;
} factor;

// A word with its exponent, which a slash or "per" before it negates.
static factor scan_factor(const char **text) {
    factor found;
    *text += strspn(*text, " .*_");
    const int divides = **text == '/' ? 1 : strncasecmp(*text, "per", 3) == 0 ? 3 : 0;
    *text += divides;
    *text += strspn(*text, " _");
    const int length = measure_word(*text);
    snprintf(found.word, sizeof found.word, "%.*s", length, *text);
    *text += length;
    *text += strspn(*text, "^*{(");
    char *end;
    found.power = strtol(*text, &end, 10);
    if (end == *text)
        found.power = 1;
    else if (labs(found.power / 2) > 0)
        found.power = 0; // of no use here
    found.power *= divides ? -1 : 1;
    *text = end + strspn(end, " })]");
    return found;
}

static bool says_none(const char *text) {
    static const char *const words[] = {"", "1", "-", "none", "dimensionless", "nondimensional"};
    for (int i = 0; i < TR_COUNT(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return false;
}

// Not a rate, nor an angle that is counted the other way.
static bool is_plain_degrees(const char *text) {
    return strcasestr(text, "deg") && !strpbrk(text, "/1") && !strcasestr(text, "west") &&
           !strcasestr(text, "south");
}

tr_unit tr_unit_parse(const char *text) {
    text += strspn(text, " ([");
    if (says_none(text))
        return (tr_unit){.kind = TR_NO_UNIT};
    if (strncasecmp(text, "deg", 3) == 0 || strncasecmp(text, "decimal", 7) == 0)
        return is_plain_degrees(text) ? (tr_unit){TR_ANGLE, 1, 0} : other;
    const double multiple = isdigit((unsigned char)*text) ? tr_number_scan(text, &text) : 1;
    factor first = scan_factor(&text), second = {"s", 0};
    const size_t length = strlen(first.word);
    if (*text) {
        second = scan_factor(&text);
        if (*text || second.power != -1)
            return other;
    } else if (first.power == -1 && length > 1 && first.word[length - 1] == 's') { // "ms-1"
        first.word[length - 1] = '\0';
        first.power = 1;
        second.power = -1;
    }
    tr_unit unit = look_up(first.word);
    const tr_unit time = look_up(second.word);
    if (first.power != 1 || time.kind != TR_DURATION || !(unit.size * multiple > 0) ||
        isinf(unit.size * multiple) ||
        (second.power && (unit.per_seconds > 0 || unit.kind > TR_PRESSURE)))
        return other;
    unit.size *= multiple;
    if (second.power)
        unit.per_seconds = time.size;
    return unit;
}
