#include "io/text/dialect.h"

#include <stdio.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "io/points/schema.h"
#include "io/text/entry.h"

enum { SAMPLE_BYTES = 64 << 10, SAMPLE_ROWS = 1000, LONGEST_AXIS_NAME = 128 };

// A row that is not empty, split at one separator.
typedef struct {
    tr_span text; // without a comment's marker
    int64_t line;
    int entries, filled; // `filled` leaves out the empty ones at the end
    int numbers, texts;
    bool is_comment, names_axes;
} row_summary;

typedef struct {
    char separator;
    int count;
    row_summary rows[SAMPLE_ROWS];
    int usual;                 // of the rows that have numbers, most have this many entries
    const row_summary *header; // or NULL
    row_summary last_comment;  // before any values
    double score;
} sample;

const char *tr_separator_name(char separator) {
    return separator == ','    ? "commas"
           : separator == ';'  ? "semicolons"
           : separator == '\t' ? "tabs"
           : separator == '|'  ? "bars"
                               : "spaces";
}

tr_span tr_scanner_whole_lines(const tr_scanner *in) {
    tr_span lines = in->ahead;
    if (in->is_drained)
        return lines;
    while (lines.end > lines.at && lines.end[-1] == '\r') // its LF may be still to come
        lines.end--;
    while (lines.end > lines.at && !tr_is_line_end(lines.end[-1]))
        lines.end--;
    return lines;
}

// In a header split at spaces, the unit in "X (m)" is part of the name.
static bool take_name(tr_row *row, tr_span *name) {
    if (!tr_row_take(row, name))
        return false;
    tr_row further = *row;
    tr_span unit;
    if (row->separator == ' ' && tr_row_take(&further, &unit) && *name->at > '9' &&
        (tr_span_starts(unit, "(") || tr_span_starts(unit, "["))) {
        name->end = unit.end;
        *row = further;
    }
    return true;
}

// Bit 0 for x and bit 1 for y; both for a name that the user gave.
static unsigned axes_named(tr_span entry, const tr_cloud_request *request) {
    char name[LONGEST_AXIS_NAME];
    snprintf(name, sizeof name, "%.*s", (int)TR_MIN(entry.end - entry.at, LONGEST_AXIS_NAME),
             entry.at);
    if (request->dataset.count > 0 && strcasecmp(name, request->dataset.values[0]) == 0)
        return 3;
    const int axis = tr_axis_of_name(name);
    return axis == 0 || axis == 1 ? 1u << axis : 0;
}

static row_summary summarize_row(tr_row *row, const tr_cloud_request *request) {
    row_summary found = {.is_comment = tr_row_take_comment_marker(row)};
    const tr_row start = *row;
    unsigned axes = 0;
    for (tr_span text; take_name(row, &text);) {
        const tr_entry entry = tr_entry_read(text);
        found.entries++;
        found.filled = entry.kind == TR_ENTRY_EMPTY ? found.filled : found.entries;
        found.numbers += tr_entry_is_number(entry);
        found.texts += entry.kind == TR_ENTRY_TEXT;
        if (entry.kind == TR_ENTRY_TEXT && found.texts < TR_MOST_SLOTS)
            axes |= axes_named(text, request);
    }
    if (row->has_open_quote || (found.is_comment && row->lines > 1)) {
        *row = start;
        tr_row_skip_line(row);
    }
    found.text = (tr_span){start.rest.at, row->rest.at};
    found.names_axes = axes == 3;
    return found;
}

static bool has_values(const row_summary *row) {
    return row->numbers > 0 && !row->is_comment && !row->names_axes;
}

// PTS files give the number of points before them.
static bool is_count(const sample *table, const row_summary *row) {
    return row->entries == 1 && table->usual > 1;
}

// So can CloudCompare, below a header that is a comment.
static bool is_count_under_header(const sample *table, const row_summary *row) {
    return row == table->header + 1 && table->header->is_comment && row->numbers == 1 &&
           is_count(table, row);
}

static bool could_head(const sample *table, const row_summary *row) {
    return row->filled <= table->usual && table->usual <= row->entries + (table->separator != ' ');
}

// The vote of Boyer and Moore, which finds a majority if there is one, and else favours late rows.
static int usual_entries(const sample *table) {
    int usual = 0, lead = 0;
    for (const row_summary *row = table->rows; row < table->rows + table->count; row++) {
        if (!has_values(row))
            continue;
        usual = lead == 0 ? row->entries : usual;
        lead += row->entries == usual ? 1 : -1;
    }
    return usual;
}

// The first row that names the axes and fits the table; failing that, any other but a comment.
static const row_summary *find_named_header(const sample *table) {
    const row_summary *misfit = NULL;
    for (const row_summary *row = table->rows; row < table->rows + table->count; row++) {
        if (has_values(row) && row->texts == 0 && row->entries == table->usual && table->usual > 1)
            break; // the values have begun
        if (row->names_axes && could_head(table, row))
            return row;
        if (row->names_axes && !row->is_comment && !misfit)
            misfit = row;
    }
    return misfit;
}

// The right separator gives rows of one length, full of numbers, under a header of that length.
static double score_of(const sample *table) {
    double score = 0;
    int misfits = 0;
    for (const row_summary *row = table->rows; row < table->rows + table->count; row++) {
        if (has_values(row) && row->entries == table->usual)
            score += (double)row->numbers * row->numbers / (row->numbers + row->texts);
        misfits += has_values(row) && row->entries != table->usual;
    }
    // Commas and spaces turn up within entries, but the others hardly do.
    const bool is_telling = table->separator != ',' && table->separator != ' ';
    if (is_telling && table->usual > 1 && misfits <= table->count / 20)
        score *= 3;
    if (table->header && (table->usual == 0 || could_head(table, table->header)))
        score = 4 * score + 1;
    return score;
}

static void take_sample(tr_span text, const tr_cloud_request *request, sample *table) {
    bool has_begun = false;
    table->count = 0;
    table->last_comment = (row_summary){0};
    for (int64_t line = 1; text.at < text.end && table->count < SAMPLE_ROWS;) {
        tr_row row = {text, .separator = table->separator};
        row_summary found = summarize_row(&row, request);
        found.line = line;
        // A comment among the values heads nothing.
        const bool is_late = table->count > 0 && has_values(&table->rows[table->count - 1]);
        if (found.is_comment ? found.names_axes && !is_late : found.filled > 0)
            table->rows[table->count++] = found;
        has_begun |= has_values(&found);
        if (found.is_comment && found.filled > 0 && !has_begun)
            table->last_comment = found;
        line += row.lines;
        text = row.rest;
    }
    table->usual = usual_entries(table);
    table->header = find_named_header(table);
    table->score = score_of(table);
}

static tr_status choose_separator(tr_scanner *in, const tr_cloud_request *request, sample *table) {
    for (int64_t bytes = SAMPLE_BYTES;; bytes *= 4) {
        TR_TRY(tr_scanner_fill(in, bytes));
        const tr_span text = tr_scanner_whole_lines(in);
        char best = 0;
        double best_score = -1;
        for (const char *each = "\t;| ,"; *each; each++) {
            table->separator = *each;
            take_sample(text, request, table);
            if (table->score > best_score && (table->usual != 1 || *each == ' ')) {
                best = *each;
                best_score = table->score;
            }
        }
        table->separator = best;
        take_sample(text, request, table);
        if (in->is_drained || table->usual > 0 || bytes >= TR_LONGEST_LINE)
            return TR_OK;
    }
}

// A line of prose such as "x y z in metres" agrees with reading the columns in order.
static bool is_title(const sample *table, const row_summary *row, const tr_cloud_request *request) {
    tr_row words = {row->text, .separator = ' '};
    tr_span first, second;
    return table->separator == ' ' && table->usual > 0 && row->filled > table->usual &&
           take_name(&words, &first) && take_name(&words, &second) &&
           axes_named(first, request) == 1 && axes_named(second, request) == 2;
}

// Returns the first row of values, or the end. Only words may come between it and a header, such as
// a row of units; and with no header, a row of numbers is never taken for a title.
static const row_summary *find_values(sample *table, const tr_cloud_request *request) {
    const row_summary *row = table->rows, *const end = row + table->count;
    if (table->header && is_title(table, table->header, request))
        table->header = NULL;
    if (table->header) {
        for (row = table->header + 1; row < end && row->numbers == 0;)
            row++;
        return row + (row + 1 < end && is_count_under_header(table, row));
    }
    const row_summary *last = end;
    while (last > row && !(has_values(last - 1) && last[-1].entries == table->usual))
        last--;
    for (; row < last; row++) {
        const bool fits = row->entries == table->usual;
        const bool is_like_last = row->texts == 0 || (fits && 2 * row->numbers > last[-1].numbers);
        if (has_values(row) && !is_count(table, row) && is_like_last)
            break;
        if (row->numbers == 0 && row->texts > 0 && !row->is_comment && could_head(table, row))
            table->header = row;
        else if (has_values(row) && table->header)
            break;
    }
    return last > table->rows ? row : end;
}

// NumPy and ROS write any header as a comment. Up to three columns need no names to be understood.
static bool is_headed_by_comment(const sample *table) {
    const row_summary *comment = &table->last_comment;
    return !table->header && table->usual > 3 && comment->entries == table->usual &&
           comment->texts == table->usual;
}

// Whether a row is 0, 1, 2..., as pandas heads columns that have no names, after any for its index.
static bool numbers_columns(const row_summary *row, char separator) {
    tr_row entries = {row->text, .separator = separator};
    int next = row->numbers - row->entries;
    if (separator == ' ' || row->numbers < 2 || next < -1)
        return false;
    for (tr_span text; tr_row_take(&entries, &text); next++) {
        const tr_entry entry = tr_entry_read(text);
        if (next < 0 ? entry.kind != TR_ENTRY_EMPTY
                     : entry.kind != TR_ENTRY_WHOLE || entry.value != next)
            return false;
    }
    return true;
}

// Undoes what makes a name safe in a file: doubled quotes, and an apostrophe before a formula.
static tr_status copy_name(tr_scanner *in, tr_span text, const char **name) {
    if (text.end - text.at > 1 && text.at[0] == '\'' && strchr("=+-@", text.at[1]))
        text.at++;
    TR_TRY(tr_span_copy(in->arena, text, name, in->error));
    char *to = (char *)*name;
    for (const char *from = *name; *from; from++) {
        from += from[0] == '"' && from[1] == '"';
        *to++ = (char)(tr_is_blank(*from) ? ' ' : *from);
    }
    *to = '\0';
    return TR_OK;
}

static tr_status read_header(tr_scanner *in, const row_summary *header, tr_dialect *dialect) {
    const tr_span whole = tr_span_trim(header->text);
    TR_TRY(tr_arena_format(in->arena, &dialect->header, in->error, "%.*s",
                           (int)(whole.end - whole.at), whole.at));
    tr_row row = {header->text, .separator = dialect->separator};
    tr_span name;
    for (int i = 0; i < dialect->count && take_name(&row, &name); i++)
        if (!tr_span_is_empty(name))
            TR_TRY(copy_name(in, name, &dialect->headings[i].name));
    return TR_OK;
}

// How many entries have a decimal point and how many a comma.
typedef struct {
    int points, commas;
} mark_tally;

// Semicolons go with decimal commas. Elsewhere, 1,234 alone settles nothing, and the parser asks.
static char choose_mark(mark_tally certain, mark_tally doubtful, char separator) {
    if (certain.points > 0 || certain.commas > 0)
        return certain.commas > certain.points ? ',' : '.';
    return separator == ';' && doubtful.points == 0 ? ',' : '.';
}

static void classify_columns(const row_summary *first, const row_summary *end,
                             tr_dialect *dialect) {
    mark_tally certain = {0}, doubtful = {0};
    for (const row_summary *each = first; each < end; each++) {
        tr_row row = {each->text, .separator = dialect->separator};
        tr_span text;
        for (int i = 0; has_values(each) && i < dialect->count && tr_row_take(&row, &text); i++) {
            tr_heading *heading = &dialect->headings[i];
            const tr_entry entry = tr_entry_read(text);
            heading->counts_up =
                entry.kind == TR_ENTRY_WHOLE &&
                (each == first || (heading->counts_up && entry.value > heading->last));
            heading->last = entry.value;
            heading->is_whole =
                entry.kind == TR_ENTRY_WHOLE && (each == first || heading->is_whole);
            heading->numbers += tr_entry_is_number(entry);
            heading->texts += entry.kind == TR_ENTRY_TEXT;
            mark_tally *tally = entry.may_be_grouped ? &doubtful : &certain;
            tally->points += entry.mark == '.';
            tally->commas += entry.mark == ',';
        }
    }
    dialect->mark = choose_mark(certain, doubtful, dialect->separator);
}

static int count_columns(const sample *table, const row_summary *first) {
    int count = 0;
    for (const row_summary *row = first; row < table->rows + table->count; row++)
        if (has_values(row) && row->entries == table->usual)
            count = TR_MAX(count, row->filled);
    const row_summary *header = table->header;
    return header ? TR_MAX(header->filled, TR_MIN(count, header->entries)) : count;
}

static int64_t find_line_in_doubt(const sample *table, const row_summary *first) {
    if (table->header && table->header + 1 < first &&
        !is_count_under_header(table, table->header + 1))
        return table->header[1].line;
    for (const row_summary *row = table->rows; row < first; row++)
        if (has_values(row) && row->filled > 1 &&
            (table->header ? row->numbers > 1 && row->entries == table->usual : row + 1 == first))
            return row->line;
    return 0;
}

static int64_t find_stated_rows(const sample *table, const row_summary *first) {
    if (first == table->rows || first == table->rows + table->count ||
        first[-1].line + 1 != first->line || !has_values(first - 1) || !is_count(table, first - 1))
        return TR_UNKNOWN_ROWS;
    const tr_entry count = tr_entry_read(tr_span_trim(first[-1].text));
    return tr_entry_is_count(count) ? (int64_t)count.magnitude : TR_UNKNOWN_ROWS;
}

tr_status tr_dialect_guess(tr_scanner *in, const tr_cloud_request *request, tr_dialect *dialect) {
    TR_SCOPED tr_arena scratch = {0};
    sample *table;
    TR_TRY(TR_ALLOCATE(&scratch, table, 1, in->error));
    TR_TRY(choose_separator(in, request, table));
    const row_summary *first = find_values(table, request), *end = table->rows + table->count;
    const int64_t line_in_doubt = find_line_in_doubt(table, first);
    const bool may_be_prose = is_headed_by_comment(table);
    if (may_be_prose)
        table->header = &table->last_comment;
    *dialect = (tr_dialect){table->separator, .count = count_columns(table, first),
                            .may_be_prose = may_be_prose, .line_in_doubt = line_in_doubt,
                            .stated_rows = find_stated_rows(table, first)};
    if (!table->header && first < end && numbers_columns(first, table->separator))
        dialect->line_like_header = first->line;
    if (tr_span_is_empty(tr_scanner_whole_lines(in)) && !in->is_drained)
        return tr_scanner_refuse_line(in);
    if (dialect->count == 0)
        return TR_FAIL(
            in->error, TR_FAILED,
            "%s is text, but has no rows of numbers near its start; is it the right file?",
            in->file->path);
    if (dialect->count > TR_MOST_SLOTS)
        return TR_FAIL(in->error, TR_FAILED,
                       "%s has %d columns, and a table is limited to %d; "
                       "should its rows be its columns?",
                       in->file->path, dialect->count, TR_MOST_SLOTS);
    TR_TRY(TR_ALLOCATE(in->arena, dialect->headings, dialect->count, in->error));
    if (table->header)
        TR_TRY(read_header(in, table->header, dialect));

    // With no values in the sample, whatever follows the header is left to the parser.
    const row_summary *start = first < end ? first : table->header;
    dialect->skipped_bytes = (first < end ? start->text.at : start->text.end) - in->ahead.at;
    dialect->skipped_lines = start->line - (first < end);
    classify_columns(first, end, dialect);
    return TR_OK;
}
