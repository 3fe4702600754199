// Keys of the form {NAME: formula, ...}, which define columns.
#pragma once

#include "pipeline/config/value.h"

// Checks that the value of `key` is such a mapping, whose names columns can have. `example` shows
// one entry.
tr_status tr_definitions_check(const tr_value *definitions, const char *key, const char *example,
                               tr_error *error);
