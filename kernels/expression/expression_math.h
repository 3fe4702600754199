// The scalar operations that every formula is reduced to. Each is defined for all operands, so that
// both arms of an `if` can be evaluated; what would be an error is tested for by other operations.
#pragma once

#include "kernels/common/column_math.h"
#include "kernels/expression/noise_math.h"

typedef union {
    double real;
    int64_t integer;
} tr_scalar;

#define TR_SCALAR_real double
#define TR_SCALAR_integer int64_t

// Both take the sign of the divisor, as in NumPy.
TR_MATH double tr_floored_modulo(double a, double b) {
    const double remainder = fmod(a, b);
    return remainder == 0 ? copysign(0.0, b) : remainder + ((remainder < 0) != (b < 0) ? b : 0);
}

TR_MATH int64_t tr_integer_modulo(int64_t a, int64_t b) {
    const int64_t remainder = b == 0 || b == -1 ? 0 : a % b;
    return remainder != 0 && (remainder < 0) != (b < 0) ? remainder + b : remainder;
}

// X(name, operands, kind of the operands, kind of the result, formula of a, b and c)
// clang-format off
#define TR_OPERATIONS(X)                                                                           \
    X(ADD,              2, real,    real,    a + b)                                                \
    X(SUBTRACT,         2, real,    real,    a - b)                                                \
    X(MULTIPLY,         2, real,    real,    (a) * (b))                                            \
    X(DIVIDE,           2, real,    real,    a / b)                                                \
    X(MODULO,           2, real,    real,    tr_floored_modulo(a, b))                              \
    X(POWER,            2, real,    real,    pow(a, b))                                            \
    X(MIN,              2, real,    real,    ((a < b) | (a != a)) ? a : b)                         \
    X(MAX,              2, real,    real,    ((a > b) | (a != a)) ? a : b)                         \
    X(ATAN2,            2, real,    real,    atan2(a, b))                                          \
    X(FMA,              3, real,    real,    fma(a, b, c))                                         \
    X(NEGATE,           1, real,    real,    -a)                                                   \
    X(ABS,              1, real,    real,    fabs(a))                                              \
    X(SQRT,             1, real,    real,    sqrt(a))                                              \
    X(FLOOR,            1, real,    real,    floor(a))                                             \
    X(CEIL,             1, real,    real,    ceil(a))                                              \
    X(ROUND,            1, real,    real,    rint(a))                                              \
    X(EXP,              1, real,    real,    exp(a))                                               \
    X(LOG,              1, real,    real,    log(a))                                               \
    X(LOG10,            1, real,    real,    log10(a))                                             \
    X(SIN,              1, real,    real,    sin(a))                                               \
    X(COS,              1, real,    real,    cos(a))                                               \
    X(TAN,              1, real,    real,    tan(a))                                               \
    X(TO_FLOAT32,       1, real,    real,    (double)(float)a)                                     \
    X(LESS,             2, real,    integer, a < b)                                                \
    X(AT_MOST,          2, real,    integer, a <= b)                                               \
    X(EQUAL,            2, real,    integer, a == b)                                               \
    X(UNEQUAL,          2, real,    integer, a != b)                                               \
    X(TO_INTEGER,       1, real,    integer, (int64_t)(((a >= -0x1p63) & (a < 0x1p63)) ? a : 0))   \
    X(TO_REAL,          1, integer, real,    (double)a)                                            \
    X(INTEGER_ADD,      2, integer, integer, (int64_t)((uint64_t)a + (uint64_t)b))                 \
    X(INTEGER_SUBTRACT, 2, integer, integer, (int64_t)((uint64_t)a - (uint64_t)b))                 \
    X(INTEGER_MULTIPLY, 2, integer, integer, (int64_t)((uint64_t)a * (uint64_t)b))                 \
    X(INTEGER_MODULO,   2, integer, integer, tr_integer_modulo(a, b))                              \
    X(INTEGER_MIN,      2, integer, integer, a < b ? a : b)                                        \
    X(INTEGER_MAX,      2, integer, integer, a > b ? a : b)                                        \
    X(INTEGER_LESS,     2, integer, integer, a < b)                                                \
    X(INTEGER_AT_MOST,  2, integer, integer, a <= b)                                               \
    X(INTEGER_EQUAL,    2, integer, integer, a == b)                                               \
    X(INTEGER_UNEQUAL,  2, integer, integer, a != b)
// clang-format on

typedef enum {
    TR_OP_CONSTANT,
    TR_OP_COLUMN,     // one component of it
    TR_OP_COORDINATE, // of a field's node
    TR_OP_TIME,
    TR_OP_ROW,
    TR_OP_SELECT, // b where the integer a is not 0, and else c
    TR_OP_NOISE,  // at the point (a, b, c)
#define TR_ENUMERATE(name, ...) TR_OP_##name,
    TR_OPERATIONS(TR_ENUMERATE) TR_OPERATION_COUNT
} tr_operation;

#define TR_DEFINE_OPERATION(name, operands, from, to, formula)                                     \
    TR_MATH TR_SCALAR_##to tr_apply_##name(TR_SCALAR_##from a, TR_SCALAR_##from b,                 \
                                           TR_SCALAR_##from c) {                                   \
        (void)b, (void)c;                                                                          \
        return formula;                                                                            \
    }
TR_OPERATIONS(TR_DEFINE_OPERATION)

// Devices differ in the sign and payload of the NaNs that they make.
TR_MATH double tr_canonical(double value) {
    return value == value ? value : tr_double_from_bits(0x7ff8000000000000UL);
}

// What a formula can know of a batch, besides its columns.
typedef struct {
    double time;
    int64_t first_row;
    int64_t strides[3], nodes[3], starts[3]; // of a grid's axes, whose coordinates lie end to end
} tr_batch_facts;
