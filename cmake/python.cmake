# What goes into the wheel, when scikit-build-core runs this build: the program, and beside the
# package's own modules the library and the functions that are generated from it.
find_package(Python REQUIRED COMPONENTS Interpreter)
set(generator ${PROJECT_SOURCE_DIR}/pipeline/python/generate_ops.py)
add_custom_command(OUTPUT ops.py ops.pyi
  COMMAND Python::Interpreter ${generator} $<TARGET_FILE:library> ${PROJECT_BINARY_DIR}
  DEPENDS library ${generator}
  VERBATIM)
add_custom_target(python_ops ALL DEPENDS ops.py ops.pyi)

install(TARGETS tailrace RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR})
install(FILES $<TARGET_FILE:library> DESTINATION tailrace RENAME libtailrace.so)
install(FILES ${PROJECT_BINARY_DIR}/ops.py ${PROJECT_BINARY_DIR}/ops.pyi packaging/packages.txt
  DESTINATION tailrace)
