#include "pipeline/expression/opencl_text.h"

#include <inttypes.h>

#include "host/device/opencl_c.h"

extern const tr_source tr_expression_source;

static void print_parameters(FILE *out, const tr_evaluator *evaluator) {
    fputs("long rows, tr_batch_facts facts, const __global double *coordinates,\n"
          "__global uint *first_faults",
          out);
    for (int i = 0; i < TR_MOST_COLUMNS; i++)
        if (evaluator->reads_column[i])
            fprintf(out, ", const __global %s *in%d",
                    tr_opencl_type_name(evaluator->expression->input->columns[i].type), i);
    for (int i = 0; i < evaluator->output_count; i++)
        fprintf(out, ", __global %s *out%d", tr_opencl_type_name(evaluator->outputs[i].type), i);
}

static void print_value(FILE *out, const tr_layout *input, const tr_expression_node *node) {
    const int *operands = node->operands, component = node->component;
    switch (node->operation) {
    case TR_OP_CONSTANT:
        fprintf(out, "as_%s(0x%" PRIx64 "UL)", node->is_integer ? "long" : "double",
                (uint64_t)node->constant.integer);
        break;
    case TR_OP_COLUMN:
        fprintf(out, "in%d[i * %d + %d]", node->column, input->columns[node->column].width,
                component);
        break;
    case TR_OP_COORDINATE:
        fprintf(out,
                "coordinates[facts.starts[%d] + (facts.first_row + i) / facts.strides[%d] %% "
                "facts.nodes[%d]]",
                component, component, component);
        break;
    case TR_OP_TIME:
        fputs("facts.time", out);
        break;
    case TR_OP_ROW:
        fputs("facts.first_row + i", out);
        break;
    case TR_OP_NOISE:
        fprintf(out, "tr_noise(%d, %d, 0x%" PRIx64 "UL, v%d, v%d, v%d)", node->column, component,
                (uint64_t)node->constant.integer, operands[0], operands[1], operands[2]);
        break;
    case TR_OP_SELECT:
        fprintf(out, "v%d ? v%d : v%d", operands[0], operands[1], operands[2]);
        break;
    default:
        fprintf(out, "tr_apply_%s(v%d, v%d, v%d)", tr_signatures[node->operation].name, operands[0],
                operands[1], operands[2]);
    }
}

static void print_kernel(FILE *out, const void *closure) {
    const tr_evaluator *evaluator = closure;
    const tr_expression *expression = evaluator->expression;
    fprintf(out, "%s\nTR_KERNEL void evaluate(", tr_expression_source.text);
    print_parameters(out, evaluator);
    fputs(") {\nconst long i = get_global_id(0), v0 = 0;\nif (i >= rows) return;\n", out);
    for (int i = 1; i < evaluator->node_count; i++) {
        if (!evaluator->is_needed[i])
            continue;
        fprintf(out, "const %s v%d = ", expression->nodes[i].is_integer ? "long" : "double", i);
        print_value(out, expression->input, &expression->nodes[i]);
        fputs(";\n", out);
    }
    for (int i = 0; i < evaluator->output_count; i++) {
        const tr_term *term = &evaluator->outputs[i];
        for (int k = 0; k < term->width; k++)
            fprintf(out, "out%d[i * %d + %d] = %s(v%d);\n", i, term->width, k,
                    tr_type_is_float(term->type) ? "tr_canonical" : "", term->nodes[k]);
    }
    fprintf(out, "if (v%d) atomic_min(&first_faults[v%d - 1], (uint)i);\n}\n", evaluator->fault,
            evaluator->fault);
}

tr_status tr_evaluator_write_kernel(tr_arena *arena, const tr_evaluator *evaluator,
                                    const char **text, tr_error *error) {
    return tr_opencl_write_text(arena, print_kernel, evaluator, text, error);
}
