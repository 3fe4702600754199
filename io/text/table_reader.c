// Points from CSV, TSV and XYZ text.
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "io/input/foreign.h"
#include "io/text/encoding.h"
#include "io/text/rows.h"

// This much of a file settles whether a column that the user did not name is whole numbers.
#define PROBED_BYTES (16 * TR_MIB)

typedef struct {
    tr_dialect dialect;
    tr_schema schema;
    tr_row_parser parser;
} table;

static bool recognises(const char *path, const uint8_t *head, int64_t length) {
    (void)path;
    const char *const start = (const char *)head;
    int64_t controls = 0;
    for (int64_t i = 0; i < length; i++)
        controls += head[i] < ' ' && !tr_is_blank(start[i]);
    const tr_encoding encoding = tr_encoding_detect((tr_span){start, start + length});
    // Without its mark, UTF-16 of digits is half zeros. Even random bytes have one control in nine.
    if (encoding.unit_bytes > 1)
        return encoding.mark_bytes > 0 || llabs(2 * controls - length) <= length / 16;
    return controls <= length / 32;
}

// Leica's PTS has no header: a count, and then x y z with an intensity, a colour or both. Returns
// the names of the columns after z, or NULL.
static const char *const *name_pts_columns(const tr_cloud_file *file, const tr_dialect *dialect) {
    static const char *const names[] = {"intensity", "red", "green", "blue"};
    const char *extension = strrchr(file->part.path, '.');
    const bool is_named = extension && strcasecmp(extension, ".pts") == 0;
    const int count = dialect->count;
    bool ends_in_color = count == 6 || count == 7;
    for (int i = count - 3; ends_in_color && i < count; i++)
        ends_in_color = dialect->headings[i].is_whole && dialect->headings[i].last >= 0 &&
                        dialect->headings[i].last <= UINT8_MAX;
    if (dialect->header || file->request->dataset.count > 0 || dialect->headings->texts > 0)
        return NULL;
    if (is_named ? ends_in_color || count == 4
                 : ends_in_color && count == 7 && dialect->stated_rows != TR_UNKNOWN_ROWS)
        return names + (count == 6);
    return NULL;
}

static tr_status list_slots(tr_cloud_file *file, table *text) {
    const tr_dialect *dialect = &text->dialect;
    const char *const *pts_names = name_pts_columns(file, dialect);
    TR_TRY(TR_ALLOCATE(file->arena, text->schema.slots, dialect->count, file->error));
    for (int i = 0; i < dialect->count; i++) {
        const tr_heading *heading = &dialect->headings[i];
        tr_schema_slot *slot = tr_schema_add(&text->schema, heading->name, TR_FLOAT64);
        if (!slot->name)
            TR_TRY(tr_arena_format(file->arena, &slot->name, file->error, "column_%d", i + 1));
        if (pts_names && i >= 3 && !tr_request_names(file->request, slot->name))
            slot->name = pts_names[i - 3];
        slot->is_hidden = tr_heading_is_text(heading) || (!heading->name && heading->numbers == 0);
        if (tr_heading_is_text(heading) && tr_request_names(file->request, slot->name))
            return TR_REJECT(file->error, "columns",
                             "column '%s' of %s is text, and only numbers can "
                             "be read; leave it out",
                             slot->name, file->part.path);
        if (tr_heading_is_text(heading))
            tr_say(file->remarks, "column '%s' is text, and is not read", slot->name);
    }
    return TR_OK;
}

// The first four columns of numbers, or as many as there are.
typedef struct {
    int count;
    const tr_heading *headings[4];
    const char *names[4];
} leading_columns;

static leading_columns find_leading(const table *text) {
    leading_columns found = {0};
    for (int i = 0; i < text->dialect.count && found.count < 4; i++) {
        if (text->schema.slots[i].is_hidden)
            continue;
        found.headings[found.count] = &text->dialect.headings[i];
        found.names[found.count++] = text->schema.slots[i].name;
    }
    return found;
}

// Whether the first could number or label the rows: it rises, or it alone is whole numbers.
static bool starts_with_label(const leading_columns *leading) {
    const tr_heading *const *headings = leading->headings;
    return leading->count > 3 && headings[0]->numbers > 2 &&
           (headings[0]->counts_up || (headings[0]->is_whole && !headings[1]->is_whole &&
                                       !headings[2]->is_whole && !headings[3]->is_whole));
}

// Where no name says which columns are the position, they are the first three with numbers.
static tr_status guess_position(tr_cloud_file *file, const table *text,
                                const leading_columns *leading, tr_texts *position) {
    const tr_dialect *dialect = &text->dialect;
    const char *const *names = leading->names;
    const bool has_header = dialect->header && !dialect->may_be_prose;
    for (int i = 0; i < dialect->count; i++)
        if (tr_axis_of_name(text->schema.slots[i].name) >= 0)
            return TR_OK;
    if (leading->count == 0 || (has_header && leading->count > 3))
        return TR_OK;
    if (starts_with_label(leading))
        return TR_REJECT(
            file->error, "dataset",
            "%s names no x, and %s could be x or a row number or label; say which, as in "
            "'dataset: [%s, %s, %s]'",
            file->part.path, names[0], names[1], names[2], names[3]);
    *position = (tr_texts){TR_MIN(leading->count, 3), names};
    // More than a count or a title above the values may well say what the columns are.
    const bool is_described = dialect->header || (dialect->skipped_lines > 1 && leading->count > 3);
    const bool is_doubtful = is_described || leading->count < TR_MIN(dialect->count, 3);
    tr_say(is_doubtful ? file->warnings : file->remarks,
           "no column of %s is named x or y, so the position is its first %d of numbers, from '%s' "
           "on; 'dataset' can name others",
           file->part.path, position->count, names[0]);
    return TR_OK;
}

// Adds what a round showed to each column's traits. A column with a fraction needs no more probing.
static void gather_traits(const table *text, uint8_t *traits) {
    const tr_row_parser *parser = &text->parser;
    const int count = text->schema.count;
    for (int i = 0; i < count; i++) {
        const int column = text->schema.slots[i].column;
        for (int k = 0; parser->treatments[i] == TR_PROBE && k < parser->chunk_count; k++) {
            const tr_scalar *values = (const tr_scalar *)parser->chunks[k].records + i;
            for (int64_t row = 0; row < parser->chunks[k].count; row++)
                traits[column] |= (uint8_t)values[row * count].int64;
        }
    }
}

// Sets the columns that are still in doubt to be probed, and returns whether there are any.
static bool plan_probe(const tr_cloud_file *file, const table *text, const uint8_t *traits) {
    const bool is_early = tr_scanner_offset(text->parser.in) < PROBED_BYTES;
    bool any = false;
    for (int i = 0; i < text->schema.count; i++) {
        const int column = text->schema.slots[i].column;
        const bool probes = column > TR_POSITION && !(traits[column] & TR_SAW_FRACTION) &&
                            (tr_request_names(file->request, file->layout.columns[column].name) ||
                             (is_early && !file->request->names_columns));
        text->parser.treatments[i] = probes ? TR_PROBE : TR_SKIP;
        any |= probes;
    }
    return any;
}

// A column is int64 or uint64 if that holds every value, and else float64.
static tr_status infer_types(tr_cloud_file *file, table *text) {
    uint8_t traits[TR_MOST_COLUMNS] = {0};
    for (int i = 0; i < text->schema.count; i++)
        if (text->schema.slots[i].column != TR_NO_COLUMN && !text->dialect.headings[i].is_whole)
            traits[text->schema.slots[i].column] = TR_SAW_FRACTION;
    for (bool is_first = true; plan_probe(file, text, traits); is_first = false) {
        if (is_first)
            TR_TRY(tr_row_parser_start(&text->parser));
        TR_TRY(tr_row_parser_advance(&text->parser));
        if (text->parser.chunk_count == 0)
            break;
        gather_traits(text, traits);
    }
    for (tr_schema_slot *slot = text->schema.slots; slot < text->schema.slots + text->schema.count;
         slot++) {
        if (slot->column <= TR_POSITION)
            continue;
        const int seen = traits[slot->column];
        slot->type = seen == TR_SAW_HUGE       ? TR_UINT64
                     : seen & ~TR_SAW_NEGATIVE ? TR_FLOAT64
                                               : TR_INT64;
        file->layout.columns[slot->column].type = slot->type;
    }
    return TR_OK;
}

static tr_status open_columns(tr_cloud_file *file, table *text) {
    const tr_file *source;
    tr_scanner *in;
    TR_TRY(tr_file_open(file->arena, file->part.path, &source, file->error));
    TR_TRY(tr_scanner_open(file->arena, source, &in, file->error));
    in->callbacks = file->callbacks;
    TR_TRY(tr_refuse_foreign_text(source->path, in->ahead, file->error));
    TR_TRY(tr_dialect_guess(in, file->request, &text->dialect));
    if (text->dialect.line_in_doubt > 0)
        tr_say(file->warnings, "%s:%" PRId64 ": skipped this line as a title or as units",
               file->part.path, text->dialect.line_in_doubt);
    if (text->dialect.line_like_header > 0)
        tr_say(file->warnings,
               "%s:%" PRId64 ": read this line as values; if it numbers the columns, as pandas "
               "does, start it with #",
               file->part.path, text->dialect.line_like_header);
    if (file->request->decimal_mark)
        text->dialect.mark = file->request->decimal_mark;
    text->parser = (tr_row_parser){in, &text->dialect, &text->schema, .threads = file->threads,
                                   .doubts_groups = !file->request->decimal_mark};
    TR_TRY(TR_ALLOCATE(file->arena, text->parser.treatments, text->dialect.count, file->error));
    return list_slots(file, text);
}

// The second choice is for a table whose position has to be named.
static tr_status list_choices(tr_cloud_file *file, const tr_cloud_choice **items, int *count) {
    table text = {0};
    tr_cloud_choice *choices;
    leading_columns *leading;
    TR_TRY(open_columns(file, &text));
    TR_TRY(TR_ALLOCATE(file->arena, choices, 2, file->error));
    TR_TRY(TR_ALLOCATE(file->arena, leading, 1, file->error));
    *leading = find_leading(&text);
    choices[0].about = "a table";
    choices[1] = (tr_cloud_choice){
        "dataset", {TR_MIN(leading->count, 3), leading->names + starts_with_label(leading)}, NULL};
    *items = choices;
    *count = leading->count > 1 ? 2 : 1;
    return TR_OK;
}

static tr_status open_table(tr_cloud_file *file, void *state) {
    table *text = state;
    TR_TRY(open_columns(file, text));
    const leading_columns leading = find_leading(text);
    tr_texts axes = {0};
    if (file->request->dataset.count == 0)
        TR_TRY(guess_position(file, text, &leading, &axes));
    TR_TRY(tr_schema_map_columns(&text->schema, axes, file));
    TR_TRY(infer_types(file, text));
    return tr_arena_format(file->arena, &file->format, file->error, "text, separated by %s%s%s",
                           tr_separator_name(text->dialect.separator),
                           text->dialect.mark == ',' ? ", with decimal commas" : "",
                           text->dialect.header ? "" : ", with no header");
}

static tr_status start(table *text, const tr_cloud_rows *rows) {
    for (int i = 0; i < text->schema.count; i++) {
        const tr_schema_slot *slot = &text->schema.slots[i];
        const bool is_wanted = slot->column != TR_NO_COLUMN && rows->columns[slot->column];
        text->parser.treatments[i] = !is_wanted                 ? TR_SKIP
                                     : slot->type == TR_FLOAT64 ? TR_AS_FLOAT
                                     : slot->type == TR_INT64   ? TR_AS_SIGNED
                                                                : TR_AS_UNSIGNED;
    }
    return tr_row_parser_start(&text->parser);
}

// Moves parsed rows into the columns from `row` on, and returns the row after them.
static int64_t copy_rows_out(const tr_cloud_file *file, const table *text,
                             const tr_cloud_rows *rows, int64_t row) {
    const int count = text->parser.chunk_count;
    tr_text_chunk *const chunks = text->parser.chunks;
    int64_t starts[count + 1];
    starts[0] = row;
    for (int i = 0; i < count; i++)
        starts[i + 1] = TR_MIN(starts[i] + chunks[i].count - chunks[i].taken, rows->count);
#pragma omp parallel for num_threads(text->parser.threads) if (count > 1)
    for (int i = 0; i < count; i++) {
        const char *records = chunks[i].records + chunks[i].taken * text->schema.record_bytes;
        tr_schema_unpack(&text->schema, &file->layout, records, starts[i + 1] - starts[i],
                         rows->columns, starts[i]);
        chunks[i].taken += starts[i + 1] - starts[i];
    }
    return starts[count];
}

static void check_stated_rows(const tr_cloud_file *file, const tr_row_parser *parser) {
    if (parser->dialect->stated_rows != TR_UNKNOWN_ROWS && parser->stated_rows != parser->rows)
        tr_say(file->warnings,
               "%s says that it has %" PRId64 " points, but has %" PRId64
               "; check that it was written in full",
               file->part.path, parser->stated_rows, parser->rows);
}

static tr_status read_table(tr_cloud_file *file, void *state, tr_cloud_rows *rows) {
    table *text = state;
    if (rows->first_row == 0)
        TR_TRY(start(text, rows));
    int64_t row = copy_rows_out(file, text, rows, 0);
    while (row < rows->count) {
        TR_TRY(tr_row_parser_advance(&text->parser));
        if (text->parser.chunk_count == 0) {
            rows->count = row;
            check_stated_rows(file, &text->parser);
        }
        row = copy_rows_out(file, text, rows, row);
    }
    if (text->parser.line_with_gap > 0)
        tr_say(file->warnings,
               "%s:%" PRId64 ": a coordinate is missing here, and perhaps further on; "
               "it is read as NaN",
               file->part.path, text->parser.line_with_gap);
    return TR_OK;
}

const tr_reader tr_table_reader = {"CSV, TSV or XYZ text",   sizeof(table),
                                   .recognises = recognises, .list_choices = list_choices,
                                   .open = open_table,       .read = read_table};
