// tailrace ops: the parameter tables in words, for a terminal or as docs/stages.md.
#include <string.h>

#include "pipeline/cli/command.h"
#include "pipeline/cli/table.h"

enum { LINE_WIDTH = 100, INDENT = 6 };

typedef struct {
    FILE *out;
    bool is_markdown;
} page;

// A table's row is not broken.
static void print_wrapped(FILE *out, int indent, const char *text) {
    for (int column = 0; *text;) {
        const int length = (int)strcspn(text, column == 0 && *text == '|' ? "\n" : " \n");
        if (column > 0 && column + 1 + length > LINE_WIDTH) {
            fputc('\n', out);
            column = 0;
        }
        column += fprintf(out, "%*s%.*s", column == 0 ? indent : 1, "", length, text);
        text += length;
        if (*text != ' ') {
            fputc('\n', out);
            column = 0;
        }
        text += *text != '\0';
    }
}

static void print_entry(page to, const char *prefix, const char *name, const char *takes,
                        const char *fallback, bool is_required, const char *help) {
    char otherwise[256] = "";
    if (fallback)
        snprintf(otherwise, sizeof otherwise, to.is_markdown ? "`%s`" : "default %s", fallback);
    if (is_required)
        snprintf(otherwise, sizeof otherwise, "required");
    if (to.is_markdown) {
        fprintf(to.out, "| `%s%s` | %s | %s | %s |\n", prefix, name, takes, otherwise, help);
        return;
    }
    fprintf(to.out, "  %s%s: %s%s%s\n", prefix, name, takes, otherwise[0] ? "; " : "", otherwise);
    print_wrapped(to.out, INDENT, help);
}

static void print_port(page to, const tr_port *port) {
    char takes[128];
    int used = snprintf(takes, sizeof takes, "%s",
                        port->takes_several ? "one or more stages giving" : "a stage giving");
    for (unsigned kind = TR_POINTS; kind <= TR_FIELD; kind <<= 1)
        if (port->kinds & kind)
            used += snprintf(takes + used, sizeof takes - (size_t)used, "%s %s",
                             port->kinds & (kind - 1) ? " or" : "", tr_kind_name((tr_kind)kind));
    print_entry(to, "", port->name, takes, NULL, !port->is_optional, port->help);
}

static void print_parameters(page to, const char *prefix, const tr_parameter *table) {
    for (const tr_parameter *parameter = table; parameter->name; parameter++) {
        char takes[320], inner_prefix[128];
        snprintf(takes, sizeof takes, parameter->unit ? "%s (%s)" : "%s",
                 TR_PARAMETER_TEXT(parameter), parameter->unit);
        print_entry(to, prefix, parameter->name, takes, parameter->fallback, parameter->is_required,
                    parameter->help);
        snprintf(inner_prefix, sizeof inner_prefix, "%.60s%s.", prefix, parameter->name);
        if (parameter->members)
            print_parameters(to, inner_prefix, parameter->members);
    }
}

static void print_op(page to, const tr_op *op) {
    fprintf(to.out, to.is_markdown ? "\n## %s\n\n" : "%s\n\n", op->name);
    print_wrapped(to.out, 0, op->summary);
    fputs(to.is_markdown ? "\n| Key | Takes | Default | Meaning |\n|---|---|---|---|\n" : "\n",
          to.out);
    for (const tr_port *port = op->ports; port && port->name; port++)
        print_port(to, port);
    print_parameters(to, "", op->parameters);
    char output[1024];
    snprintf(output, sizeof output, "Output: %s", op->output);
    fputc('\n', to.out);
    print_wrapped(to.out, 0, output);
    if (op->details) {
        fputc('\n', to.out);
        print_wrapped(to.out, 0, op->details);
    }
}

static void print_reference(FILE *out) {
    fputs("# Stages\n\n"
          "<!-- Generated from the parameter tables by `./dev docs`. Edit those, not this. -->\n\n"
          "`tailrace ops OP` prints the same text. Every stage also takes `device`; see\n"
          "[pipelines](pipelines.md).\n\n| Op | What it does |\n|---|---|\n",
          out);
    for (const tr_op *const *op = tr_ops; *op; op++)
        fprintf(out, "| [`%s`](#%s) | %s |\n", (*op)->name, (*op)->name, (*op)->summary);
    for (const tr_op *const *op = tr_ops; *op; op++)
        print_op((page){out, true}, *op);
}

tr_status tr_command_ops(const tr_invocation *call, tr_error *error) {
    FILE *out = call->terminal.out;
    if (call->operand) {
        const tr_op *op;
        TR_TRY(tr_op_find(call->operand, &op, error));
        print_op((page){out, call->markdown}, op);
    } else if (call->markdown) {
        print_reference(out);
    } else {
        tr_text_table table = {call->arena, .alignment = "ll"};
        for (const tr_op *const *op = tr_ops; *op; op++)
            TR_TRY(tr_text_table_add(&table, error, "%s\t%s", (*op)->name, (*op)->summary));
        tr_text_table_print(&table, out);
        fputs("\n`tailrace ops OP` shows an op's parameters.\n", out);
    }
    return TR_OK;
}
