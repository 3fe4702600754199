// Numbers to decimal text, for files that hold millions of them.
#pragma once

#include <stdint.h>

// Text is stored 16 bytes at a time, so this much must be writable, though a number takes less.
enum { TR_DECIMAL_ROOM = 48 };

enum { TR_LEAST_POWER_OF_TEN = -308, TR_GREATEST_POWER_OF_TEN = 324 };

// The leading 128 bits of each power of ten that a float64 can call for.
typedef struct {
    unsigned __int128 leading[TR_GREATEST_POWER_OF_TEN - TR_LEAST_POWER_OF_TEN + 1];
} tr_powers_of_ten;

void tr_powers_of_ten_fill(tr_powers_of_ten *powers);

// Each of these returns the end of its text, and puts no NUL there.

// The text of tr_number_print: the first of %.15g, %.16g and %.17g that reads back as `value`.
char *tr_decimal_print(char *to, double value, const tr_powers_of_ten *powers);

char *tr_decimal_print_whole(char *to, uint64_t magnitude);
char *tr_decimal_print_integer(char *to, int64_t value);
