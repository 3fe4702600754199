#include "pipeline/expression/definitions.h"

#include <string.h>

#include "host/core/layout.h"

// Result files keep these beside the columns.
static bool is_reserved(const char *name) {
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (strcmp(name, tr_element_name(kind)) == 0)
            return true;
    return strcmp(name, ".") == 0;
}

tr_status tr_definitions_check(const tr_value *definitions, const char *key, const char *example,
                               tr_error *error) {
    if (definitions->kind != TR_VALUE_MAP || definitions->count == 0)
        return TR_REJECT(error, key, "'%s' takes names with formulas, as in {%s}, not %s", key,
                         example, TR_VALUE_TEXT(definitions));
    for (int i = 0; i < definitions->count; i++) {
        const tr_value *name = definitions->keys[i];
        if (definitions->items[i]->kind == TR_VALUE_NULL)
            return TR_REJECT_AT(error, name->place,
                                "'%s' has no formula; write, for example, '%s', with a space after "
                                "the colon, and quotes around a formula that has commas",
                                name->text, example);
        if (!name->text[0] || strchr(name->text, '/') || is_reserved(name->text))
            return TR_REJECT_AT(error, name->place, "a column cannot be called '%s'; rename it",
                                name->text);
    }
    return TR_OK;
}
