// What to tell a user whose machine has a GPU that OpenCL does not list.
#pragma once

#include "host/device/device.h"

// "cause; mend", or NULL if OpenCL lists a GPU or the system shows none. The devices must have been
// discovered. `root` is the folder that holds dev and sys, and "" for the system's own.
const char *tr_driver_advice(const tr_devices *devices, const char *root);
