# Sets `kernel_objects` to everything under kernels/: each NAME.cl embedded as text, and each
# NAME_cpu.c compiled once for each instruction set (see kernels/common/dispatch.h).

file(GLOB_RECURSE opencl_kernels RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS kernels/*.cl)
file(GLOB_RECURSE kernel_headers CONFIGURE_DEPENDS kernels/*.h)
foreach(kernel IN LISTS opencl_kernels)
  set(embedded ${PROJECT_BINARY_DIR}/generated/${kernel}.c)
  add_custom_command(
    OUTPUT ${embedded}
    COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DKERNEL=${kernel} -DOUTPUT=${embedded}
            -P ${PROJECT_SOURCE_DIR}/cmake/embed_kernel.cmake
    DEPENDS ${kernel} ${kernel_headers} cmake/embed_kernel.cmake
    VERBATIM)
  list(APPEND kernel_objects ${embedded})
endforeach()

file(GLOB trials CONFIGURE_DEPENDS pipeline/trials/*)
set(digest ${PROJECT_BINARY_DIR}/generated/kernel_digest.c)
add_custom_command(
  OUTPUT ${digest}
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DOUTPUT=${digest}
          -P ${PROJECT_SOURCE_DIR}/cmake/digest.cmake
  DEPENDS ${opencl_kernels} ${kernel_headers} ${trials} cmake/digest.cmake
  VERBATIM)
list(APPEND kernel_objects ${digest})

set(instruction_sets baseline)
if(TAILRACE_ONLY_SIMD)
  set(instruction_sets ${TAILRACE_ONLY_SIMD})
  target_compile_definitions(settings INTERFACE TR_ONLY_SIMD=${TAILRACE_ONLY_SIMD})
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND instruction_sets avx2 avx512)
endif()
set(avx2_flags -mavx2 -mfma -mbmi2)
set(avx512_flags ${avx2_flags} -mavx512f -mavx512dq -mavx512bw -mavx512vl -mprefer-vector-width=512)

file(GLOB_RECURSE cpu_kernels CONFIGURE_DEPENDS kernels/*_cpu.c)
foreach(set IN LISTS instruction_sets)
  add_library(kernels_${set} OBJECT ${cpu_kernels})
  target_link_libraries(kernels_${set} PRIVATE settings)
  target_compile_definitions(kernels_${set} PRIVATE TR_SIMD=${set})
  # Vectors pass only between functions that are inlined, so their calling convention is moot.
  target_compile_options(kernels_${set} PRIVATE ${${set}_flags} ${source_warnings} -Wno-psabi)
  if(TAILRACE_SANITIZE) # watching scopes forces every inlined vector into memory
    target_compile_options(kernels_${set} PRIVATE -fno-sanitize-address-use-after-scope)
  endif()
  list(APPEND kernel_objects $<TARGET_OBJECTS:kernels_${set}>)
endforeach()
