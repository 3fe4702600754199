#include "host/device/opencl_c.h"

#include <stdlib.h>

const char *tr_opencl_type_name(tr_type type) {
    static const char *const names[] = {"char", "uchar", "short", "ushort", "int",
                                        "uint", "long",  "ulong", "float",  "double"};
    return names[type];
}

tr_status tr_opencl_write_text(tr_arena *arena, void (*print)(FILE *out, const void *closure),
                               const void *closure, const char **text, tr_error *error) {
    char *written = NULL;
    size_t size;
    FILE *out = open_memstream(&written, &size);
    if (out)
        print(out, closure);
    const bool has_failed = !out || ferror(out);
    if ((out && fclose(out) != 0) || has_failed || !written) {
        free(written);
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    }
    *text = written;
    return tr_arena_adopt(arena, written, free, error);
}
