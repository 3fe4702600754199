# Libraries that check.py preloads to stand between Tailrace and OpenCL.
foreach(name disguise launches shadows)
  add_library(${name} MODULE ${name}.c)
  target_link_libraries(${name} PRIVATE OpenCL::OpenCL PkgConfig::LIBRARIES ${CMAKE_DL_LIBS})
  target_compile_definitions(${name} PRIVATE _GNU_SOURCE CL_TARGET_OPENCL_VERSION=120)
  target_compile_options(${name} PRIVATE -Wall -Wextra)
endforeach()
add_dependencies(tailrace_tests disguise)
