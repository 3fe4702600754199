#include "host/core/error.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"

enum { LONGEST_NAME = 128, MOST_LISTED = 40 };

void tr_error_set(tr_error *error, const char *key, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    error->key = key;
    error->place = (tr_place){0};
    error->device = 0;
}

void tr_error_prepend(tr_error *error, const char *format, ...) {
    const tr_error cause = *error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    tr_error_append(error, "%s", cause.message);
}

tr_status tr_error_locate(tr_status status, tr_error *error) {
    if (status == TR_OK)
        return TR_OK;
    const tr_place place = error->place;
    if (place.line > 0)
        tr_error_prepend(error, "%s:%d:%d: ", place.source, place.line, place.column);
    else if (place.source)
        tr_error_prepend(error, "%s: ", place.source);
    return status;
}

void tr_error_append(tr_error *error, const char *format, ...) {
    const size_t used = strlen(error->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message + used, sizeof error->message - used, format, arguments);
    va_end(arguments);
}

// Insertions, deletions, changes and swaps of neighbours that turn `a` into `b`, ignoring case:
// the restricted Damerau-Levenshtein distance (Damerau 1964).
static int edit_distance(const char *a, const char *b) {
    const int a_length = (int)strnlen(a, LONGEST_NAME), b_length = (int)strnlen(b, LONGEST_NAME);
    int rows[3][LONGEST_NAME + 1] = {{0}};
    for (int j = 0; j <= b_length; j++)
        rows[0][j] = j;
    for (int i = 1; i <= a_length; i++) {
        int *row = rows[i % 3];
        const int *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        row[0] = i;
        for (int j = 1; j <= b_length; j++) {
            const int changed =
                tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
            row[j] = TR_MIN(TR_MIN(above[j], row[j - 1]) + 1, above[j - 1] + changed);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                row[j] = TR_MIN(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[a_length % 3][b_length];
}

void tr_error_suggest(tr_error *error, const char *wrong, const char *const *names, int count) {
    const char *nearest = NULL;
    int least = (int)strnlen(wrong, LONGEST_NAME) / 3 + 1;
    for (int i = 0; i < count; i++) {
        const int distance = edit_distance(wrong, names[i]);
        if (distance < least) {
            least = distance;
            nearest = names[i];
        }
    }
    if (nearest) {
        tr_error_append(error, "; did you mean '%s'?", nearest);
        return;
    }
    for (int i = 0; i < TR_MIN(count, MOST_LISTED); i++)
        tr_error_append(error, "%s%s", i == 0 ? "; choose from " : ", ", names[i]);
    if (count > MOST_LISTED)
        tr_error_append(error, " and %d more", count - MOST_LISTED);
}
