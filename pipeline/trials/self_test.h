// Guarding against a driver that miscompiles a kernel. Before an op first runs on a device, its
// tiny trials do. A pass is remembered in the program cache, for these kernels and that driver.
#pragma once

#include "host/schedule/stage.h"

// The `test_device` of a graph whose `caller` is a handle of the library.
tr_status tr_self_test(tr_stage *stage, const tr_device *device);
