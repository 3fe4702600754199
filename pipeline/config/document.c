#include "pipeline/config/document.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <yaml.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "pipeline/config/normalize.h"

#define QUOTE_THE_FORMULA                                                                          \
    "inside {...} or [...], put quotes around a formula that has commas or square brackets"

// Of some values, with their aliases expanded.
typedef struct {
    int64_t values, bytes;
    int depth;
} extent;

typedef struct {
    const char *name;
    tr_value *value;
    extent size;
} anchor;

typedef struct {
    yaml_parser_t parser;
    yaml_event_t event;
    tr_span text;
    const char *source;
    bool has_lines;
    tr_arena *arena;
    tr_error *error;
    extent total;
    const tr_value *unclosed; // the last unquoted text with more '(' than ')'
    int anchor_count;
    anchor anchors[TR_MOST_KEYS];
} reader;

static void close_reader(void *object) {
    reader *in = object;
    yaml_event_delete(&in->event);
    yaml_parser_delete(&in->parser);
}

static tr_place place_of(const reader *in, yaml_mark_t mark) {
    return in->has_lines ? (tr_place){in->source, (int)mark.line + 1, (int)mark.column + 1}
                         : (tr_place){.source = in->source};
}

// Walks to the start of line `line`, or to byte `offset` if that comes first.
static yaml_mark_t locate(const reader *in, size_t line, size_t offset) {
    yaml_mark_t mark = {0};
    for (const char *c = in->text.at; c < in->text.end && mark.index < offset && mark.line < line;
         c++) {
        const bool ends_line = *c == '\n' || (*c == '\r' && c[1] != '\n');
        mark.index++;
        mark.line += ends_line;
        mark.column = ends_line ? 0 : mark.column + 1;
    }
    return mark;
}

// libyaml says what its grammar expected. This says what was probably typed.
static const char *likely_mend(const reader *in) {
    const char *problem = in->parser.problem, *context = in->parser.context;
    const char *before = in->text.at + locate(in, in->parser.problem_mark.line - 1, SIZE_MAX).index;
    const size_t key_length = strcspn(before, ":\r\n");
    const bool lacks_space = before[key_length] == ':' && !tr_is_blank(before[key_length + 1]);
    if (in->unclosed && in->unclosed->place.line == place_of(in, in->parser.problem_mark).line)
        return QUOTE_THE_FORMULA;
    if (strstr(problem, "expected ':'") || (strstr(problem, "mapping values") && lacks_space))
        return "write 'key: value', with a space after the colon";
    if (context && strstr(context, "quoted scalar") && !strstr(problem, "end of stream"))
        return "a backslash is special within double quotes, so write paths with /";
    if (context && strstr(context, "alias"))
        return "put a pattern that starts with * in quotes";
    return "check the indentation, brackets and quotes";
}

static tr_status explain_syntax(const reader *in) {
    const yaml_parser_t *parser = &in->parser;
    if (parser->error == YAML_MEMORY_ERROR)
        return TR_FAIL(in->error, TR_NO_MEMORY, "out of memory");
    if (parser->error == YAML_READER_ERROR)
        return TR_REJECT_AT(in->error, place_of(in, locate(in, SIZE_MAX, parser->problem_offset)),
                            "this is not UTF-8 or UTF-16 text (%s); save the pipeline as UTF-8",
                            parser->problem);
    const tr_place place = place_of(in, parser->problem_mark);
    const char *line = in->text.at + locate(in, parser->problem_mark.line, SIZE_MAX).index;
    if (line[strspn(line, " -")] == '\t')
        return TR_REJECT_AT(in->error, place, "YAML does not allow a tab here; indent with spaces");
    if (parser->context && in->has_lines && parser->context_mark.line != parser->problem_mark.line)
        return TR_REJECT_AT(in->error, place, "%s %s that starts on line %d; %s", parser->problem,
                            parser->context, (int)parser->context_mark.line + 1, likely_mend(in));
    return TR_REJECT_AT(in->error, place, "%s; %s", parser->problem, likely_mend(in));
}

static tr_status next_event(reader *in) {
    yaml_event_delete(&in->event);
    return yaml_parser_parse(&in->parser, &in->event) ? TR_OK : explain_syntax(in);
}

static tr_status add_extent(reader *in, extent more) {
    const tr_place place = place_of(in, in->event.start_mark);
    extent *total = &in->total;
    *total = (extent){total->values + more.values, total->bytes + more.bytes,
                      TR_MAX(total->depth, more.depth)};
    if (total->depth > TR_MOST_DOCUMENT_DEPTH)
        return TR_REJECT_AT(in->error, place, "nesting is limited to %d levels",
                            TR_MOST_DOCUMENT_DEPTH);
    if (total->values > TR_MOST_DOCUMENT_VALUES || total->bytes > TR_MOST_DOCUMENT_BYTES)
        return TR_REJECT_AT(in->error, place,
                            "with its aliases expanded, the pipeline passes the limit of %d values "
                            "or %s; put bulk data in a file",
                            TR_MOST_DOCUMENT_VALUES, TR_SIZE_TEXT(TR_MOST_DOCUMENT_BYTES));
    return TR_OK;
}

static tr_status read_alias(reader *in, int depth, tr_value **value) {
    const char *name = (const char *)in->event.data.alias.anchor;
    for (int i = in->anchor_count - 1; i >= 0; i--) {
        if (strcmp(in->anchors[i].name, name) == 0) {
            *value = in->anchors[i].value;
            const extent size = in->anchors[i].size;
            return add_extent(in, (extent){size.values, size.bytes, depth + size.depth});
        }
    }
    return TR_REJECT_AT(in->error, place_of(in, in->event.start_mark),
                        "no anchor '&%s' comes before this; define it, or put the text in quotes",
                        name);
}

static tr_status read_scalar(reader *in, tr_value *value) {
    const char *text = (const char *)in->event.data.scalar.value;
    value->is_quoted = in->event.data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
    value->is_block = in->event.data.scalar.style == YAML_LITERAL_SCALAR_STYLE ||
                      in->event.data.scalar.style == YAML_FOLDED_SCALAR_STYLE;
    const bool is_null = !*text || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0;
    value->kind = is_null && !value->is_quoted ? TR_VALUE_NULL : TR_VALUE_SCALAR;
    if (strlen(text) != in->event.data.scalar.length)
        return TR_REJECT_AT(in->error, value->place, "text cannot hold a NUL character; remove it");
    if (!value->is_quoted &&
        (strncmp(text, "“", strlen("“")) == 0 || strncmp(text, "‘", strlen("‘")) == 0))
        return TR_REJECT_AT(in->error, value->place, "these are curly quotes; write straight ones");
    int open = 0;
    for (const char *c = text; !value->is_quoted && *c; c++)
        open += (*c == '(') - (*c == ')');
    if (open > 0)
        in->unclosed = value;
    return tr_arena_format(in->arena, &value->text, in->error, "%s", text);
}

static tr_status add_pair(reader *in, tr_value *map, tr_value *key, tr_value *item) {
    if (key->kind != TR_VALUE_SCALAR)
        return TR_REJECT_AT(in->error, key->place, "a key must be a name, not %s",
                            TR_VALUE_TEXT(key));
    const tr_value *before = map->count > 0 ? map->items[map->count - 1] : NULL;
    if (before && before == in->unclosed && item->kind == TR_VALUE_NULL &&
        before->place.line == key->place.line)
        return TR_REJECT_AT(in->error, before->place,
                            "YAML ends '%s' at its comma; " QUOTE_THE_FORMULA, before->text);
    const tr_value *earlier = tr_value_find_key(map, key->text);
    if (earlier)
        return TR_REJECT_AT(in->error, key->place,
                            "'%s' is repeated (it first stands on line %d); keep one of them",
                            key->text, earlier->place.line + !in->has_lines);
    if (map->count == TR_MOST_KEYS)
        return TR_REJECT_AT(in->error, key->place, "a mapping is limited to %d keys", TR_MOST_KEYS);
    return tr_value_append(in->arena, map, key, item, in->error);
}

// `<<: *base` brings in the keys that the mapping does not have itself.
static tr_status merge(reader *in, tr_value *map, const tr_value *base) {
    if (base->kind != TR_VALUE_MAP && base->kind != TR_VALUE_LIST)
        return TR_REJECT_AT(in->error, base->place, "'<<' takes a mapping, not %s",
                            TR_VALUE_TEXT(base));
    for (int i = 0; i < base->count; i++) {
        if (base->kind == TR_VALUE_LIST)
            TR_TRY(merge(in, map, base->items[i]));
        else if (!tr_value_find(map, base->keys[i]->text))
            TR_TRY(add_pair(in, map, base->keys[i], base->items[i]));
    }
    return TR_OK;
}

static tr_status read_value(reader *in, int depth, tr_value **value);

static tr_status read_collection(reader *in, int depth, tr_value *collection) {
    const tr_value *base = NULL;
    for (;;) {
        tr_value *first, *second;
        TR_TRY(next_event(in));
        if (in->event.type == YAML_SEQUENCE_END_EVENT || in->event.type == YAML_MAPPING_END_EVENT)
            return base ? merge(in, collection, base) : TR_OK;
        TR_TRY(read_value(in, depth + 1, &first));
        if (collection->kind == TR_VALUE_LIST) {
            TR_TRY(tr_value_append(in->arena, collection, NULL, first, in->error));
            continue;
        }
        TR_TRY(next_event(in));
        TR_TRY(read_value(in, depth + 1, &second));
        const bool is_merge = first->text && !first->is_quoted && strcmp(first->text, "<<") == 0;
        if (is_merge && base)
            return TR_REJECT_AT(in->error, first->place, "'<<' is repeated; write '<<: [*a, *b]'");
        if (is_merge)
            base = second;
        else
            TR_TRY(add_pair(in, collection, first, second));
    }
}

// Reads the value that the current event starts.
static tr_status read_value(reader *in, int depth, tr_value **value) {
    const yaml_event_t *event = &in->event;
    if (event->type == YAML_ALIAS_EVENT)
        return read_alias(in, depth, value);
    const bool is_scalar = event->type == YAML_SCALAR_EVENT;
    const bool is_list = event->type == YAML_SEQUENCE_START_EVENT;
    const yaml_char_t *label = is_scalar ? event->data.scalar.anchor
                               : is_list ? event->data.sequence_start.anchor
                                         : event->data.mapping_start.anchor;
    const char *name = NULL;
    if (label)
        TR_TRY(tr_arena_format(in->arena, &name, in->error, "%s", label));

    const extent before = in->total;
    in->total.depth = 0; // to measure this value's own
    TR_TRY(add_extent(
        in, (extent){1, is_scalar ? (int64_t)event->data.scalar.length : 0, depth + !is_scalar}));
    TR_TRY(TR_ALLOCATE(in->arena, *value, 1, in->error));
    (*value)->kind = is_list ? TR_VALUE_LIST : TR_VALUE_MAP;
    (*value)->place = place_of(in, event->start_mark);
    TR_TRY(is_scalar ? read_scalar(in, *value) : read_collection(in, depth, *value));

    const extent size = {in->total.values - before.values, in->total.bytes - before.bytes,
                         in->total.depth - depth};
    in->total.depth = TR_MAX(in->total.depth, before.depth);
    (*value)->has_anchor = name != NULL;
    if (name && in->anchor_count == TR_MOST_KEYS)
        return TR_REJECT_AT(in->error, (*value)->place, "a pipeline is limited to %d anchors",
                            TR_MOST_KEYS);
    if (name)
        in->anchors[in->anchor_count++] = (anchor){name, *value, size};
    return TR_OK;
}

tr_status tr_document_parse(tr_arena *arena, const char *text, size_t length, const char *source,
                            bool has_lines, tr_value **root, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    reader *in;
    TR_TRY(TR_ALLOCATE(&scratch, in, 1, error));
    *in = (reader){.text = {text, text + length},
                   .source = source,
                   .has_lines = has_lines,
                   .arena = arena,
                   .error = error};
    if (has_lines)
        TR_TRY(tr_normalize_text(&scratch, in->text, &in->text, error));
    if (!yaml_parser_initialize(&in->parser))
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    TR_TRY(tr_arena_adopt(&scratch, in, close_reader, error));
    yaml_parser_set_input_string(&in->parser, (const unsigned char *)in->text.at,
                                 (size_t)(in->text.end - in->text.at));

    TR_TRY(next_event(in)); // the stream starts
    TR_TRY(next_event(in));
    if (in->event.type == YAML_STREAM_END_EVENT) {
        TR_TRY(TR_ALLOCATE(arena, *root, 1, error));
        (*root)->place = place_of(in, (yaml_mark_t){0});
        return TR_OK;
    }
    TR_TRY(next_event(in));
    TR_TRY(read_value(in, 0, root));
    TR_TRY(next_event(in)); // the document ends
    TR_TRY(next_event(in));
    if (in->event.type != YAML_STREAM_END_EVENT)
        return TR_REJECT_AT(error, place_of(in, in->event.start_mark),
                            "a second YAML document starts here; keep one pipeline in a file");
    return TR_OK;
}

tr_status tr_document_load(tr_arena *arena, const char *path, tr_value **root, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_place place = {.source = path};
    FILE *file = fopen(path, "rbe");
    if (!file)
        return TR_REJECT_AT(error, place, "cannot open the pipeline: %s", strerror(errno));

    // The file may be a pipe, so its size is found by reading.
    char *text = NULL;
    size_t length = 0, capacity = 0;
    tr_status status = TR_OK;
    while (status == TR_OK && length == capacity && length <= TR_MOST_DOCUMENT_BYTES) {
        capacity = 4 * capacity + 16384;
        status = TR_RESIZE(&scratch, text, (int64_t)capacity, error);
        if (status == TR_OK)
            length += fread(text + length, 1, capacity - length, file);
    }
    if (ferror(file))
        status = TR_REJECT_AT(error, place, "cannot read the pipeline: %s", strerror(errno));
    fclose(file);
    TR_TRY(status);
    if (length > TR_MOST_DOCUMENT_BYTES)
        return TR_REJECT_AT(error, place, "a pipeline is limited to %s; is this a data file?",
                            TR_SIZE_TEXT(TR_MOST_DOCUMENT_BYTES));
    return tr_document_parse(arena, text, length, path, true, root, error);
}
