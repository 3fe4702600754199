// A user's handle is one that tests its devices. The tests make handles too, which must not.
#include "pipeline/library/handle.h"
#include "pipeline/trials/self_test.h"

tailrace_engine *tailrace_create(void) {
    tailrace_engine *engine = tr_handle_create();
    if (engine)
        engine->job.options.test_device = tr_self_test;
    return engine;
}
