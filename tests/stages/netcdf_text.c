#include "tests/stages/netcdf_text.h"

#include <netcdf.h>

#include "host/core/text.h"

#define NETCDF(call) REQUIRE_EQUAL(call, NC_NOERR)

// Up to one of `ends`, which is not passed; or what is in quotes.
static const char *take_word(const char **text, const char *ends) {
    *text += strspn(*text, " ");
    const bool is_quoted = **text == '\'';
    const char *start = *text + is_quoted;
    const int length = (int)strcspn(start, is_quoted ? "'" : ends);
    *text = start + length + is_quoted;
    return format("%.*s", length, start);
}

static int scan_numbers(const char *text, double **values) {
    int count = 0;
    *values = allocate((int64_t)strlen(text) + 1, sizeof **values);
    for (const char *end; *(text += strspn(text, " ,")); text = end) {
        (*values)[count++] = tr_number_scan(text, &end);
        if (end == text || !strchr(" ,", *end))
            return 0;
    }
    return count;
}

static void put_attributes(int file, int variable, const char **text) {
    for (const char *name; *(name = take_word(text, "=:;"));) {
        double *numbers;
        ++*text;
        const char *value = take_word(text, " :;");
        const int count = strcmp(name, "units") == 0 ? 0 : scan_numbers(value, &numbers);
        if (count == 0)
            NETCDF(nc_put_att_text(file, variable, name, strlen(value), value));
        else
            NETCDF(nc_put_att_double(file, variable, name,
                                     strpbrk(value, ".e") ? NC_DOUBLE : NC_INT, (size_t)count,
                                     numbers));
    }
}

static void put_values(int file, int variable, int rank, const int *dimensions, const char *text) {
    size_t start[8] = {0}, lengths[8] = {0}, total = 1;
    int unlimited;
    double *values;
    const size_t count = (size_t)scan_numbers(text, &values);
    NETCDF(nc_inq_unlimdim(file, &unlimited));
    for (int i = rank - 1; i >= 0; i--) {
        NETCDF(nc_inq_dimlen(file, dimensions[i], &lengths[i]));
        if (dimensions[i] == unlimited && count > 1)
            lengths[i] = count / total;
        total *= lengths[i];
    }
    REQUIRE_THAT(count == 1 || count == total, "%zu values are not %zu", count, total);
    double *all = allocate((int64_t)total, sizeof *all);
    for (size_t i = 0; i < total; i++)
        all[i] = values[i % count];
    NETCDF(nc_enddef(file));
    NETCDF(nc_put_vara_double(file, variable, start, lengths, all));
    NETCDF(nc_redef(file));
}

static void add_variable(int file, const char *name, const char **text) {
    static const struct {
        const char *name;
        nc_type type;
    } types[] = {{"byte", NC_BYTE}, {"short", NC_SHORT}, {"int", NC_INT}, {"float", NC_FLOAT}};
    nc_type type = NC_DOUBLE;
    int rank = 0, dimensions[8], variable;
    for (int i = 0; i < TR_COUNT(types); i++)
        type = strcmp(name, types[i].name) == 0 ? types[i].type : type;
    name = type == NC_DOUBLE ? name : take_word(text, "(");
    ++*text;
    for (const char *each; *(each = take_word(text, "= )")); rank++) {
        const size_t length = **text == '=' ? (size_t)atol(take_word(text, " )") + 1) : 1;
        if (nc_inq_dimid(file, each, &dimensions[rank]) != NC_NOERR)
            NETCDF(nc_def_dim(file, each, length, &dimensions[rank]));
    }
    ++*text;
    NETCDF(nc_def_var(file, name, type, rank, dimensions, &variable));
    put_attributes(file, variable, text);
    ++*text;
    put_values(file, variable, rank, dimensions, take_word(text, ";"));
}

void write_netcdf(const char *path, int mode, const char *format_text, ...) {
    va_list arguments;
    va_start(arguments, format_text);
    const char *text = format_list(format_text, arguments);
    va_end(arguments);
    int file;
    NETCDF(nc_create(path, mode & ~NC_NOFILL, &file));
    NETCDF(nc_set_fill(file, mode & NC_NOFILL, &(int){0}));
    for (const char *name; *(name = take_word(&text, " (")); text += *text == ';') {
        if (strcmp(name, "global") == 0)
            put_attributes(file, NC_GLOBAL, &text);
        else
            add_variable(file, name, &text);
    }
    NETCDF(nc_close(file));
}

const char *spell_numbers(int count, const double *values) {
    char *text = allocate(count + 1, TR_NUMBER_LENGTH + 1), *end = text;
    for (int i = 0; i < count; i++)
        end += sprintf(end, "%s ", TR_NUMBER_TEXT(values[i]));
    return text;
}
