#include "io/snapshot/particle_types.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"

// The first name of a number is the one that messages use.
static const struct {
    const char *name;
    int number;
} type_names[] = {
    {"gas", 0},  {"dark_matter", 1}, {"stars", 4}, {"black_holes", 5}, {"neutrinos", 6},  {"dm", 1},
    {"halo", 1}, {"disk", 2},        {"bulge", 3}, {"star", 4},        {"black_hole", 5}, {"bh", 5},
};
enum { PROPER_NAMES = 5 };

int tr_particle_type_number(const char *word) {
    static const char prefix[] = "PartType";
    for (int i = 0; i < TR_COUNT(type_names); i++)
        if (strcasecmp(word, type_names[i].name) == 0)
            return type_names[i].number;
    if (strncasecmp(word, prefix, strlen(prefix)) == 0)
        word += strlen(prefix);
    const size_t length = strspn(word, "0123456789");
    const long number = length > 0 && length == strcspn(word, "/") ? strtol(word, NULL, 10) : -1;
    return number < TR_MOST_PARTICLE_TYPES ? (int)number : -1;
}

tr_status tr_particle_type_require(const char *word, int *number, tr_error *error) {
    *number = tr_particle_type_number(word);
    if (*number >= 0)
        return TR_OK;
    const char *names[PROPER_NAMES];
    for (int i = 0; i < PROPER_NAMES; i++)
        names[i] = type_names[i].name;
    tr_error_set(error, "particle_type", "'%s' is no type of particle", word);
    tr_error_suggest(error, word, names, PROPER_NAMES);
    return TR_INVALID;
}

const char *tr_particle_type_name(char text[16], int number) {
    for (int i = 0; i < PROPER_NAMES; i++)
        if (type_names[i].number == number)
            return type_names[i].name;
    snprintf(text, 16, "%d", number);
    return text;
}
