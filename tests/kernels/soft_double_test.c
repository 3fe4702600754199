// Float64 in integers, against the processor's.
#include "kernels/common/soft_double_math.h"
#include "tests/harness/harness.h"

// Few significant bits make ties and exact results common.
static double random_double(int exponents) {
    const int bits = 1 + (int)random_below(53);
    const double whole =
        floor(ldexp(random_between(0.5, 1), bits)) + (random_below(4) ? 0 : ldexp(1, bits - 53));
    return ldexp(random_below(2) ? whole : -whole,
                 (int)random_below(2 * exponents + 1) - exponents - bits);
}

TEST(sums_quotients_and_floors_have_the_bits_of_the_processors) {
    for (int i = 0; i < 300000; i++) {
        const float x = i % 1000 ? (float)random_double(i % 2 ? 3 : 126) : 1e-42f * (float)(i % 3);
        const double origin = i % 7 ? random_double(i % 3 ? 3 : 70) : i % 2 ? 0 : -(double)x;
        const double size = random_double(20), u = ((double)x + origin) / size;
        uint32_t bits;
        memcpy(&bits, &x, sizeof bits);
        const tr_soft_double wide = tr_soft_of_float_bits(bits), divisor = tr_soft_of_double(size);
        const tr_soft_double sum = tr_soft_add(wide, tr_soft_of_double(origin));
        const tr_soft_double quotient = tr_soft_divide(sum, divisor, tr_soft_reciprocal(divisor));
        const bool is_right =
            tr_soft_bits(wide) == tr_double_bits(x) &&
            tr_double_from_bits(tr_soft_bits(sum)) == (double)x + origin &&
            tr_double_from_bits(tr_soft_bits(quotient)) == u &&
            (fabs(u) >= 0x1p31 || tr_soft_fix(quotient, 31) == (int64_t)floor(u * 0x1p31));
        REQUIRE_THAT(is_right, "(%a + %a) / %a", (double)x, origin, size);
    }
    REQUIRE(tr_soft_bits(tr_soft_of_integer(INT64_MIN + 513)) ==
            tr_double_bits((double)(INT64_MIN + 513)));
}
