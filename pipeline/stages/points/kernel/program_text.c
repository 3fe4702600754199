#include "pipeline/stages/points/kernel/program_text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/device/opencl_c.h"

// What the compiler calls the user's two texts.
#define SOURCE_FILE "tailrace_source"
#define FUNCTIONS_FILE "tailrace_functions"

static bool is_in_a_word(char c) {
    return isalnum((unsigned char)c) || c == '_';
}

bool tr_kernel_mentions(const char *text, const char *word) {
    for (const char *c = word; *c; c++)
        if (!is_in_a_word(*c) || isdigit((unsigned char)word[0]))
            return false;
    for (const char *at = text; word[0] && (at = strstr(at, word)); at++)
        if ((at == text || (!is_in_a_word(at[-1]) && at[-1] != '.')) &&
            !is_in_a_word(at[strlen(word)]))
            return true;
    return false;
}

static bool is_vector(const tr_column *column) {
    const int width = column->width;
    return width == 2 || width == 3 || width == 4 || width == 8 || width == 16;
}

static const tr_column *column_of(const tr_kernel_recipe *recipe, tr_kernel_variable variable) {
    return variable.output >= 0 ? &recipe->output->columns[variable.output]
                                : &recipe->input->columns[variable.input];
}

static void print_parameters(FILE *out, const tr_kernel_recipe *recipe) {
    fputs("long tr_rows, long tr_first, long tr_frame, const __global real *tr_constants", out);
    for (int i = 0; i < recipe->variable_count; i++) {
        const tr_kernel_variable variable = recipe->variables[i];
        if (variable.input >= 0)
            fprintf(out, ", const __global %s *tr_in%d",
                    tr_opencl_type_name(recipe->input->columns[variable.input].type), i);
        if (variable.output >= 0)
            fprintf(out, ", __global %s *tr_out%d",
                    tr_opencl_type_name(column_of(recipe, variable)->type), i);
    }
}

// An output starts as the input of its name, or as 0. What is only an input is constant.
static void print_load(FILE *out, const tr_kernel_recipe *recipe, int i) {
    const tr_kernel_variable variable = recipe->variables[i];
    const tr_column *column = column_of(recipe, variable);
    const char *type = tr_opencl_type_name(column->type), *name = column->name;
    const char *qualifier = variable.output < 0 ? "const " : "";
    const int width = column->width;
    if (width == 1 && variable.input >= 0)
        fprintf(out, "%s%s %s = tr_in%d[tr_i];\n", qualifier, type, name, i);
    else if (width == 1)
        fprintf(out, "%s %s = 0;\n", type, name);
    else if (is_vector(column) && variable.input >= 0)
        fprintf(out, "%s%s%d %s = convert_%s%d(vload%d(tr_i, tr_in%d));\n", qualifier, type, width,
                name, type, width, width, i);
    else if (is_vector(column))
        fprintf(out, "%s%d %s = 0;\n", type, width, name);
    else if (variable.output < 0)
        fprintf(out, "const __global %s *const %s = tr_in%d + tr_i * %d;\n", type, name, i, width);
    else if (variable.input < 0)
        fprintf(out, "%s %s[%d] = {0};\n", type, name, width);
    else
        fprintf(out,
                "%s %s[%d]; for (int tr_k = 0; tr_k < %d; tr_k++) %s[tr_k] = tr_in%d[tr_i * %d + "
                "tr_k];\n",
                type, name, width, width, name, i, width);
}

static void print_store(FILE *out, const tr_column *column, int i) {
    if (column->width == 1)
        fprintf(out, "tr_out%d[tr_i] = %s;\n", i, column->name);
    else if (is_vector(column))
        fprintf(out, "vstore%d(%s, tr_i, tr_out%d);\n", column->width, column->name, i);
    else
        fprintf(out,
                "for (int tr_k = 0; tr_k < %d; tr_k++) tr_out%d[tr_i * %d + tr_k] = %s[tr_k];\n",
                column->width, i, column->width, column->name);
}

static void print_program(FILE *out, const void *closure) {
    const tr_kernel_recipe *recipe = closure;
    const char *real = tr_opencl_type_name(recipe->real);
    fputs("#pragma OPENCL FP_CONTRACT OFF\n#ifdef cl_khr_fp64\n"
          "#pragma OPENCL EXTENSION cl_khr_fp64 : enable\n#endif\n",
          out);
    fprintf(out, "typedef %s real; typedef %s2 real2; typedef %s3 real3; typedef %s4 real4;\n",
            real, real, real, real);
    for (int width = 2; width <= 4; width++)
        fprintf(out, "#define convert_real%d convert_%s%d\n", width, real, width);
    if (recipe->functions)
        fprintf(out, "#line 1 \"" FUNCTIONS_FILE "\"\n%s\n#line 1 \"tailrace\"\n",
                recipe->functions->text);
    fputs("__kernel __attribute__((reqd_work_group_size(TR_GROUP, 1, 1))) void for_each_row(", out);
    print_parameters(out, recipe);
    fputs(
        ") {\nconst long tr_i = get_global_id(0);\nif (tr_i >= tr_rows) return;\n"
        "const long row = tr_first + tr_i, frame = tr_frame;\nconst real time = tr_constants[0];\n",
        out);
    for (int i = 0; recipe->constants && i < recipe->constants->count; i++)
        fprintf(out, "const real %s = tr_constants[%d];\n", recipe->constants->keys[i]->text,
                i + 1);
    fputs("{\n", out); // so that a column may be called row, frame or time
    for (int i = 0; i < recipe->variable_count; i++)
        print_load(out, recipe, i);
    fprintf(out,
            "#define return goto tr_store\n{\n#line 1 \"" SOURCE_FILE "\"\n%s\n}\ntr_store:;\n",
            recipe->source->text);
    for (int i = 0; i < recipe->variable_count; i++)
        if (recipe->variables[i].output >= 0)
            print_store(out, column_of(recipe, recipe->variables[i]), i);
    fputs("}\n}\n", out);
}

tr_status tr_kernel_write_text(tr_arena *arena, const tr_kernel_recipe *recipe, const char **text,
                               tr_error *error) {
    return tr_opencl_write_text(arena, print_program, recipe, text, error);
}

// Line `*number` of a text, which is lowered to that of the last line if it is past the end.
static const char *find_line(const char *text, long *number) {
    long found = 1;
    for (const char *end; found < *number && (end = strchr(text, '\n')) && end[1]; found++)
        text = end + 1;
    *number = found;
    return text + strspn(text, " \t");
}

// Compilers write "FILE:LINE:COLUMN: cause", with "error: " before or after the place.
tr_status tr_kernel_explain(const tr_kernel_recipe *recipe, tr_status status, tr_error *error) {
    const tr_error log = *error;
    const char *in_functions = recipe->functions ? strstr(log.message, FUNCTIONS_FILE ":") : NULL;
    const char *at = in_functions ? in_functions : strstr(log.message, SOURCE_FILE ":");
    if (status != TR_DEVICE_FAILED || !at)
        return status;
    const tr_value *blamed = in_functions ? recipe->functions : recipe->source;
    char *cause;
    long number = strtol(strchr(at, ':') + 1, &cause, 10);
    cause += strspn(cause, ":0123456789 ");
    cause += strncmp(cause, "error: ", 7) == 0 ? 7 : 0;
    const char *line = find_line(blamed->text, &number);
    tr_place place = blamed->place;
    if (place.line > 0 && blamed->is_block)
        place = (tr_place){place.source, place.line + (int)number, 1};
    return TR_REJECT_AT(error, place, "%.*s, in: %.*s", (int)strcspn(cause, "\n"), cause,
                        (int)strcspn(line, "\n"), line);
}
