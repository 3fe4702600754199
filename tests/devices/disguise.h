// What goes in front of a shell command, to run it on the device that disguise.c shows.
#pragma once

// The program lies at the top of its build folder. A sanitizer would insist on being loaded first.
#define DISGUISED                                                                                  \
    "ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0 TAILRACE_CACHE=cache "                    \
    "LD_PRELOAD=$(dirname $(command -v tailrace))/tests/devices/libdisguise.so "
