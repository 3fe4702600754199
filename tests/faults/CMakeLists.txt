# A second test program, in which the linker sends the engine's calls of each function that the shim
# defines with WRAP to the shim. Calls that libraries make are left alone.
set(shims shim_opencl.c shim_system.c)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${shims})
file(GLOB sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.c)
add_executable(tailrace_faults ${sources} ../stages/field_files.c)
target_link_libraries(tailrace_faults PRIVATE harness)

foreach(shim IN LISTS shims)
  file(STRINGS ${shim} wrappers REGEX "^WRAP[A-Z_]*\\(")
  foreach(wrapper IN LISTS wrappers)
    string(REGEX MATCH "\\(([A-Za-z_]+)," name "${wrapper}")
    target_link_options(tailrace_faults PRIVATE -Wl,--wrap=${CMAKE_MATCH_1})
  endforeach()
endforeach()

list(TRANSFORM sources PREPEND faults/)
add_suites(tailrace_faults slow ${sources})
set_tests_properties(faults/stages faults/schedule PROPERTIES COST 1000) # the longest go first
