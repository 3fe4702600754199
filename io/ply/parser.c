#include "io/ply/parser.h"

#include <inttypes.h>
#include <math.h>
#include <strings.h>

#include "host/core/text.h"
#include "io/points/text_header.h"
#include "io/text/decimal.h"

enum { BLOCK_BYTES = 32 << 10 };

bool tr_ply_recognise(tr_scanner *in) {
    tr_span start = in->ahead;
    return tr_span_is(tr_span_word(&start), "ply");
}

const char *tr_ply_format_name(const tr_ply *ply) {
    return ply->is_text         ? "PLY, text"
           : ply->is_big_endian ? "PLY, big-endian"
                                : "PLY, little-endian";
}

static tr_status read_type(tr_scanner *in, tr_span word, tr_type *type) {
    static const char *const old_names[] = {"char", "uchar", "short", "ushort", "int",
                                            "uint", "long",  "ulong", "float",  "double"};
    for (*type = TR_INT8; *type <= TR_FLOAT64; ++*type)
        if (tr_span_is(word, old_names[*type]) || tr_span_is(word, tr_type_name(*type)))
            return TR_OK;
    return TR_SCANNER_FAIL(in, "'%.*s' is not a PLY type; mend the header", TR_SPAN_TEXT(word));
}

static tr_status read_format(tr_ply *ply) {
    const tr_span word = tr_span_word(&ply->in->words);
    ply->is_text = tr_span_is(word, "ascii");
    ply->is_big_endian = tr_span_is(word, "binary_big_endian");
    if (!ply->is_text && !ply->is_big_endian && !tr_span_is(word, "binary_little_endian"))
        return TR_SCANNER_FAIL(ply->in, "'%.*s' is not a PLY format; mend the header",
                               TR_SPAN_TEXT(word));
    if (!ply->is_text && ply->in->unit_bytes > 1)
        return TR_SCANNER_FAIL(ply->in, "this binary file was saved as text; export it again");
    return TR_OK;
}

static tr_status read_element(tr_ply *ply) {
    tr_scanner *in = ply->in;
    if (ply->element_count == TR_PLY_MOST_ELEMENTS)
        return TR_SCANNER_FAIL(in, "a PLY file is limited to %d elements", TR_PLY_MOST_ELEMENTS);
    tr_ply_element *element = &ply->elements[ply->element_count++];
    TR_TRY(tr_span_copy(in->arena, tr_span_word(&in->words), &element->name, in->error));
    if (!ply->vertices && strcasecmp(element->name, "vertex") == 0)
        ply->vertices = element;
    return tr_scanner_count(in, 1, "items", &element->count);
}

static tr_status read_property(tr_ply *ply) {
    tr_scanner *in = ply->in;
    if (ply->element_count == 0)
        return TR_SCANNER_FAIL(in, "a property comes before any element; mend the header");
    tr_ply_element *element = &ply->elements[ply->element_count - 1];
    const int count = element->property_count++;
    if (count == TR_MOST_SLOTS)
        return TR_SCANNER_FAIL(in, "an element is limited to %d properties", TR_MOST_SLOTS);
    if ((count & (count - 1)) == 0) {
        TR_TRY(TR_RESIZE(in->arena, element->properties, 2 * count + 1, in->error));
        TR_TRY(TR_RESIZE(in->arena, element->schema.slots, 2 * count + 1, in->error));
    }
    tr_ply_property *property = &element->properties[count];
    tr_span word = tr_span_word(&in->words);
    property->is_list = tr_span_is(word, "list");
    if (property->is_list) {
        TR_TRY(read_type(in, tr_span_word(&in->words), &property->length_type));
        word = tr_span_word(&in->words);
    }
    TR_TRY(read_type(in, word, &property->type));
    if (tr_span_is_empty(in->words))
        return TR_SCANNER_FAIL(in, "this property has no name; mend the header");
    TR_TRY(tr_span_copy(in->arena, tr_span_trim(in->words), &property->name, in->error));
    if (!property->is_list)
        tr_schema_add(&element->schema, property->name, property->type);
    return TR_OK;
}

// Some programs sign the header with a bare line. Among the elements, that could be a lost
// property.
static tr_status read_comment(tr_ply *ply, tr_span word) {
    tr_scanner *in = ply->in;
    if (ply->element_count > 0 && !tr_span_is(word, "comment") && !tr_span_is(word, "obj_info"))
        return TR_SCANNER_FAIL(
            in, "'%.*s' is not a PLY keyword; mend the header, with plain spaces between its words",
            TR_SPAN_TEXT(word));
    return tr_comment_scan(in, &ply->crs, &ply->time);
}

static tr_status check_counts(const tr_ply *ply) {
    const tr_scanner *in = ply->in;
    int64_t offset = ply->is_text ? 0 : tr_scanner_offset(in);
    for (const tr_ply_element *each = ply->elements; each < ply->elements + ply->element_count;
         each++) {
        int64_t bytes = ply->is_text ? 0 : each->schema.record_bytes;
        for (int i = 0; i < each->property_count; i++)
            bytes += ply->is_text ? 2 : each->properties[i].is_list;
        TR_TRY(tr_file_check_claim(in->file, offset, each->count, bytes,
                                   each == ply->vertices ? "vertices" : "items", in->error));
        offset += each->count * bytes;
    }
    if (!ply->vertices || ply->vertices->schema.count == 0)
        return TR_FAIL(in->error, TR_FAILED, "%s has no element 'vertex' with properties",
                       in->file->path);
    return TR_OK;
}

tr_status tr_ply_open(tr_scanner *in, tr_ply *ply) {
    bool has_format = false;
    ply->in = in;
    ply->time = NAN;
    TR_TRY(tr_scanner_next(in));
    for (;;) {
        TR_TRY(tr_scanner_next(in));
        const tr_span word = tr_span_word(&in->words);
        ply->header_lines = in->line;
        if (!word.at || (tr_span_is(word, "end_header") && !has_format))
            return TR_SCANNER_FAIL(in, "the header has no '%s'; export the file again",
                                   word.at ? "format" : "end_header");
        if (tr_span_is(word, "end_header"))
            return check_counts(ply);
        has_format |= tr_span_is(word, "format");
        TR_TRY(tr_span_is(word, "format")     ? read_format(ply)
               : tr_span_is(word, "element")  ? read_element(ply)
               : tr_span_is(word, "property") ? read_property(ply)
                                              : read_comment(ply, word));
    }
}

static tr_status read_scalar(const tr_ply *ply, tr_type type, tr_scalar *value) {
    return ply->is_text ? tr_scalar_scan(ply->in, type, value)
                        : tr_scanner_binary(ply->in, tr_type_size(type), ply->is_big_endian, value);
}

static tr_status read_whole(const tr_ply *ply, tr_type type, int64_t *integer) {
    tr_scalar value;
    if (ply->is_text)
        return tr_scanner_integer(ply->in, integer);
    TR_TRY(read_scalar(ply, type, &value));
    const double number = tr_type_load(type, &value, 0);
    if (!(fabs(number) < 0x1p53) || number != (double)(int64_t)number)
        return TR_SCANNER_FAIL(ply->in, "%s is no count or index; export the file again",
                               TR_NUMBER_TEXT(number));
    *integer = (int64_t)number;
    return TR_OK;
}

static tr_status read_list(const tr_ply *ply, const tr_ply_property *property, tr_ply_list *list) {
    tr_scanner *in = ply->in;
    int64_t length;
    tr_scalar ignored;
    TR_TRY(read_whole(ply, property->length_type, &length));
    TR_TRY(tr_file_check_claim(in->file, 0, length, 1, "values in a list", in->error));
    if (!list || list->property != property) {
        for (int64_t i = 0; i < length; i++)
            TR_TRY(read_scalar(ply, property->type, &ignored));
        return TR_OK;
    }
    for (list->count = 0; list->count < length; list->count++) {
        TR_TRY(TR_RESERVE(in->arena, list->values, list->capacity, list->count + 1, in->error));
        TR_TRY(read_whole(ply, property->type, &list->values[list->count]));
    }
    return TR_OK;
}

tr_status tr_ply_read_item(const tr_ply *ply, const tr_ply_element *element, char *record,
                           tr_ply_list *list) {
    tr_scanner *in = ply->in;
    if (ply->is_text)
        TR_TRY(tr_scanner_next(in));
    for (int i = 0; i < element->property_count; i++) {
        const tr_ply_property *property = &element->properties[i];
        tr_scalar value;
        TR_TRY(property->is_list ? read_list(ply, property, list)
                                 : read_scalar(ply, property->type, &value));
        if (record && !property->is_list)
            record = mempcpy(record, &value, (size_t)tr_type_size(property->type));
    }
    if (ply->is_text && !tr_span_is_empty(in->words))
        return TR_SCANNER_FAIL(in,
                               "this line has more values than the header gives a %s; mend "
                               "the line, or the header's counts",
                               element->name);
    return TR_OK;
}

tr_status tr_ply_read_vertices(const tr_ply *ply, const tr_layout *layout, int64_t count,
                               void *const *columns) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_schema *schema = &ply->vertices->schema;
    const int64_t step = tr_divide_up(BLOCK_BYTES, schema->record_bytes);
    char *block;
    TR_TRY(TR_ALLOCATE(&scratch, block, step * schema->record_bytes, ply->in->error));
    for (int64_t row = 0; row < count; row += step) {
        const int64_t rows = TR_MIN(step, count - row);
        for (int64_t i = 0; i < rows; i++)
            TR_TRY(tr_ply_read_item(ply, ply->vertices, block + i * schema->record_bytes, NULL));
        tr_schema_unpack(schema, layout, block, rows, columns, row);
    }
    return TR_OK;
}

tr_status tr_ply_skip(const tr_ply *ply, const tr_ply_element *element, int64_t count) {
    for (int64_t i = 0; element->property_count > 0 && i < count; i++)
        TR_TRY(tr_ply_read_item(ply, element, NULL, NULL));
    return TR_OK;
}

tr_status tr_ply_finish(const tr_ply *ply) {
    if (!ply->is_text)
        return TR_OK;
    TR_TRY(tr_scanner_next(ply->in));
    return ply->in->words.at ? TR_SCANNER_FAIL(ply->in, "the file goes on after the last item that "
                                                        "its header counts; mend the counts")
                             : TR_OK;
}
