#include "kernels/expression/expression_cpu.h"

#include <omp.h>

#include "kernels/common/simd.h"

#define FOR_ROWS for (int64_t i = 0; i < rows; i++)

TR_INLINE void load_as(tr_type type, int64_t width, const void *values, int64_t start, int rows,
                       tr_scalar *restrict to) {
    if (type == TR_FLOAT32 || type == TR_FLOAT64)
        FOR_ROWS to[i].real = tr_type_load(type, values, start + i * width);
    else
        FOR_ROWS to[i].integer = tr_type_load_integer(type, values, start + i * width);
}

// The common columns get loops of their own, with constants that let them vectorise.
static void load(const tr_instruction *step, const void *values, int64_t first, int rows,
                 tr_scalar *restrict to) {
    const int64_t start = first * step->width + step->component;
#define LOAD_IF(type_, width_)                                                                     \
    if (step->type == (type_) && step->width == (width_)) {                                        \
        load_as(type_, width_, values, start, rows, to);                                           \
        return;                                                                                    \
    }
    LOAD_IF(TR_FLOAT32, 1)
    LOAD_IF(TR_FLOAT32, 3)
    LOAD_IF(TR_FLOAT32, step->width)
    LOAD_IF(TR_FLOAT64, 1)
    LOAD_IF(TR_FLOAT64, 3)
    LOAD_IF(TR_FLOAT64, step->width)
    LOAD_IF(TR_INT64, 1)
    LOAD_IF(TR_INT32, 1)
    LOAD_IF(TR_UINT16, 1)
    LOAD_IF(TR_UINT8, 1)
    load_as(step->type, step->width, values, start, rows, to);
}

static void load_coordinate(const tr_tape_job *job, int axis, int64_t first, int rows,
                            tr_scalar *restrict to) {
    const int64_t stride = job->facts.strides[axis], nodes = job->facts.nodes[axis];
    const double *coordinates = job->coordinates + job->facts.starts[axis];
    int64_t node = first / stride % nodes, left = stride - first % stride;
    FOR_ROWS {
        to[i].real = coordinates[node];
        if (--left == 0) {
            left = stride;
            node = node + 1 == nodes ? 0 : node + 1;
        }
    }
}

static void apply(tr_operation operation, int rows, const tr_scalar *a, const tr_scalar *b,
                  const tr_scalar *c, tr_scalar *restrict result) {
    switch (operation) {
#define APPLY(name, operands, from, to, formula)                                                   \
    case TR_OP_##name:                                                                             \
        FOR_ROWS result[i].to = tr_apply_##name(a[i].from, b[i].from, c[i].from);                  \
        break;
        TR_OPERATIONS(APPLY)
    default:
        FOR_ROWS {
            const int64_t yes = b[i].integer, no = c[i].integer;
            result[i].integer = a[i].integer ? yes : no;
        }
    }
}

// The usual case gets a loop of its own, which vectorises.
static void make_noise(const tr_instruction *step, int rows, const tr_scalar *registers,
                       tr_scalar *restrict to) {
    const tr_scalar *x = registers + step->operands[0], *y = registers + step->operands[1],
                    *z = registers + step->operands[2];
    const uint64_t seed = (uint64_t)step->constant.integer;
    if (step->column == TR_GRADIENT_NOISE && step->component == 0)
        FOR_ROWS to[i].real = tr_noise(TR_GRADIENT_NOISE, 0, seed, x[i].real, y[i].real, z[i].real);
    else
        FOR_ROWS to[i].real =
            tr_noise(step->column, step->component, seed, x[i].real, y[i].real, z[i].real);
}

static void execute(const tr_tape_job *job, const tr_instruction *step, int64_t first, int rows,
                    tr_scalar *registers) {
    tr_scalar *result = registers + step->result;
    const tr_scalar constant =
        step->operation == TR_OP_TIME ? (tr_scalar){job->facts.time} : step->constant;
    const int64_t first_row = job->facts.first_row + first;
    switch (step->operation) {
    case TR_OP_CONSTANT:
    case TR_OP_TIME:
        FOR_ROWS result[i].integer = constant.integer;
        break;
    case TR_OP_COLUMN:
        load(step, job->columns[step->column], first, rows, result);
        break;
    case TR_OP_COORDINATE:
        load_coordinate(job, step->component, first_row, rows, result);
        break;
    case TR_OP_NOISE:
        make_noise(step, rows, registers, result);
        break;
    case TR_OP_ROW:
        FOR_ROWS result[i].integer = first_row + i;
        break;
    default:
        apply(step->operation, rows, registers + step->operands[0], registers + step->operands[1],
              registers + step->operands[2], result);
    }
}

static void run_block(const tr_tape_job *job, int64_t first, int rows, tr_scalar *registers,
                      tr_fault *fault) {
    const tr_tape *tape = job->tape;
    for (int i = 0; i < tape->instruction_count; i++)
        execute(job, &tape->instructions[i], first, rows, registers);
    if (tape->fault < 0)
        return;
    const tr_scalar *checks = registers + tape->fault;
    int64_t any = 0;
    FOR_ROWS any |= checks[i].integer;
    for (int i = 0; any && i < rows; i++)
        tr_fault_join(fault, (tr_fault){first + i, checks[i].integer});
}

TR_INLINE void store_as(tr_type type, int64_t width, const tr_scalar *from, int64_t start, int rows,
                        void *restrict to) {
#define STORE(element, value)                                                                      \
    FOR_ROWS((element *)to)[start + i * width] = (element)(value);                                 \
    break
    switch (type) {
    case TR_FLOAT32:
        STORE(float, tr_canonical(from[i].real));
    case TR_FLOAT64:
        STORE(double, tr_canonical(from[i].real));
    case TR_INT8:
    case TR_UINT8:
        STORE(uint8_t, from[i].integer);
    case TR_INT16:
    case TR_UINT16:
        STORE(uint16_t, from[i].integer);
    case TR_INT32:
    case TR_UINT32:
        STORE(uint32_t, from[i].integer);
    default:
        STORE(int64_t, from[i].integer);
    }
}

static void store(const tr_tape_output *output, const tr_scalar *registers, int64_t first, int rows,
                  void *to) {
    if (output->width == 1)
        store_as(output->type, 1, registers + output->registers[0], first, rows, to);
    for (int k = 0; output->width > 1 && k < output->width; k++)
        store_as(output->type, output->width, registers + output->registers[k],
                 first * output->width + k, rows, to);
}

static tr_fault run(const tr_tape_job *job, void *const *outputs) {
    const tr_tape *tape = job->tape;
    tr_fault fault = {0};
#pragma omp parallel num_threads(job->threads) if (job->rows > 8 * tape->block_rows)
    {
        tr_scalar *registers = job->registers + omp_get_thread_num() * tape->scalars;
        tr_fault mine = {0};
#pragma omp for nowait
        for (int64_t first = 0; first < job->rows; first += tape->block_rows) {
            const int64_t left = job->rows - first;
            const int rows = left < tape->block_rows ? (int)left : tape->block_rows;
            run_block(job, first, rows, registers, &mine);
            for (int i = 0; i < tape->output_count; i++)
                store(&tape->outputs[i], registers, first, rows, outputs[i]);
        }
        if (mine.check) {
#pragma omp critical
            tr_fault_join(&fault, mine);
        }
    }
    return fault;
}

const tr_expression_kernels TR_SIMD_NAME(tr_expression_kernels) = {run_block, run};
