#include <inttypes.h>

#include "host/core/text.h"
#include "io/text/decimal_print.h"
#include "tests/harness/harness.h"

static tr_powers_of_ten powers;

// tr_number_print asks the C library.
static void require_same_as_printf(double value) {
    char text[TR_DECIMAL_ROOM];
    *tr_decimal_print(text, value, &powers) = '\0';
    REQUIRE_THAT(strcmp(text, TR_NUMBER_TEXT(value)) == 0, "%a is %s, not %s", value,
                 TR_NUMBER_TEXT(value), text);
}

static void require_same_around(double value) {
    require_same_as_printf(nextafter(value, 0));
    require_same_as_printf(value);
    require_same_as_printf(-nextafter(value, INFINITY));
}

static uint64_t random_bits(void) {
    return (uint64_t)random_below((int64_t)1 << 32) << 32 |
           (uint64_t)random_below((int64_t)1 << 32);
}

TEST(powers_and_their_neighbours_print_as_printf_does) {
    tr_powers_of_ten_fill(&powers);
    for (int power = -1074; power <= 1024; power++)
        require_same_around(ldexp(1, power));
    for (int power = -324; power <= 308; power++)
        require_same_around(strtod(format("1e%d", power), NULL));
    require_same_around(0);
    require_same_around(-0.0);
    require_same_around(NAN);
}

TEST(random_numbers_print_as_printf_does) {
    tr_powers_of_ten_fill(&powers);
    for (int i = 0; i < 15000; i++) {
        const double value = random_between(-1, 1) * pow(10, random_between(-14, 22));
        require_same_as_printf(value);
        require_same_as_printf((float)value); // often a tie in its 18th digit
        require_same_as_printf(round(value) / 1000);
        require_same_as_printf(ldexp((double)random_below(4096), (int)random_below(160) - 80));
        require_same_as_printf(tr_double_from_bits(random_bits()));
    }
}

TEST(integers_of_every_length_print_as_printf_does) {
    char text[TR_DECIMAL_ROOM];
    const uint64_t edges[] = {0, 99999999, 100000000, INT64_MAX, (uint64_t)INT64_MIN, UINT64_MAX};
    for (int i = 0; i < 2000; i++) {
        const uint64_t value = i < TR_COUNT(edges) ? edges[i] : random_bits() >> i % 64;
        *tr_decimal_print_whole(text, value) = '\0';
        REQUIRE(strcmp(text, format("%" PRIu64, value)) == 0);
        *tr_decimal_print_integer(text, (int64_t)-value) = '\0';
        REQUIRE(strcmp(text, format("%" PRId64, (int64_t)-value)) == 0);
    }
}
