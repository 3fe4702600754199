#include "io/input/foreign.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    TR_SCOPED tr_arena arena = {0};
    tr_error error = {0};
    const char *path = fuzz_file(&arena, "foreign", data, size);
    const tr_status status = tr_explain_foreign(TR_INVALID, path, &error);
    ENSURE(status == TR_INVALID ? !error.message[0] : strstr(error.message, "convert") != NULL);
    return 0;
}
