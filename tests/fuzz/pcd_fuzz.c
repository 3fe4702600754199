// Built once for LAS and once for LAZ, with the seeds of each.
#include "tests/fuzz/fuzz.h"

extern const tr_reader tr_pcd_reader;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_points(&tr_pcd_reader, data, size);
    return 0;
}
