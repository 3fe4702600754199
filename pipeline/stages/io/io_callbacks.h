// How a reader in io/, which knows no stage, reaches its own.
#pragma once

#include "host/schedule/stage.h"
#include "io/input/file.h"

// Declares the files that it is told of while the stage is being planned, and polls for
// cancellation.
tr_io_callbacks tr_stage_io_callbacks(tr_stage *stage);
