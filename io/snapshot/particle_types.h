// The numbered types of particle that GADGET introduced, and most snapshots have.
#pragma once

#include "host/core/error.h"

enum { TR_GAS = 0, TR_DARK_MATTER = 1, TR_STARS = 4, TR_MOST_PARTICLE_TYPES = 64 };

// From "gas", "0" or "PartType0", and with a slash and more after it; or -1.
int tr_particle_type_number(const char *word);

// The same, but any other word is an error that blames `particle_type`.
tr_status tr_particle_type_require(const char *word, int *number, tr_error *error);

// "gas", or the number if it has no name. Returns `text` or a constant.
const char *tr_particle_type_name(char text[16], int number);
#define TR_PARTICLE_TYPE_TEXT(number) tr_particle_type_name((char[16]){0}, number)
