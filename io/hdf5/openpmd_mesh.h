#pragma once

#include "io/input/catalog.h"

// Names and places the axes of a variable of an openPMD file, if it is part of a mesh.
tr_status tr_openpmd_describe_mesh(tr_variable *variable, tr_arena *arena);
