// The parsers run as they do where PROJ is not installed, since a look-up would take a thousand
// times as long as the rest of an input.
#include "io/crs/projection.h"

tr_status tr_projection_open(tr_arena *arena, const char *definition, tr_projection *projection,
                             tr_error *error) {
    (void)arena, (void)definition, (void)projection;
    return TR_FAIL(error, TR_INVALID, "PROJ is not installed");
}

tr_status tr_projection_print(const tr_projection *projection, tr_crs_form form, tr_arena *arena,
                              const char **text, tr_error *error) {
    (void)projection, (void)form, (void)arena, (void)error;
    *text = NULL;
    return TR_OK;
}
