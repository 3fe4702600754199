cmake_minimum_required(VERSION 3.16)
project(tailrace VERSION 0.1.0 LANGUAGES C)

option(TAILRACE_STRICT "Treat warnings in the source as errors" OFF)
option(TAILRACE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(TAILRACE_SANITIZE_THREADS "Build with ThreadSanitizer, and only the scheduler's tests" OFF)
option(TAILRACE_MPI "Let the program run on several machines under an MPI launcher" OFF)
option(TAILRACE_TESTS "Build the tests" OFF)
set(TAILRACE_ONLY_SIMD "" CACHE STRING "Compile the CPU kernels only for baseline, avx2 or avx512")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(cmake/dependencies.cmake)

# What every target shares. Contraction is off so that the CPU and OpenCL give the same bits. The
# two other math flags change no value; they let sqrt, floor and comparisons vectorise.
add_library(settings INTERFACE)
target_include_directories(settings INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR}/generated)
target_include_directories(settings SYSTEM INTERFACE ${HDF5_C_INCLUDE_DIRS} ${CLBLAST_INCLUDE_DIR})
target_compile_definitions(settings INTERFACE
  _GNU_SOURCE CL_TARGET_OPENCL_VERSION=120 TR_VERSION="${PROJECT_VERSION}")
target_compile_options(settings INTERFACE
  -Wall -Wextra -fvisibility=hidden -ffp-contract=off -fno-math-errno -fno-trapping-math)
target_link_libraries(settings INTERFACE
  PkgConfig::LIBRARIES ${HDF5_C_HL_LIBRARIES} ${HDF5_C_LIBRARIES} OpenCL::OpenCL OpenMP::OpenMP_C Threads::Threads
  ${CMAKE_DL_LIBS} m)
if(TAILRACE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
elseif(TAILRACE_SANITIZE_THREADS)
  set(sanitizers -fsanitize=thread)
endif()
if(sanitizers)
  target_compile_options(settings INTERFACE ${sanitizers} -fno-omit-frame-pointer)
  target_link_options(settings INTERFACE ${sanitizers})
endif()

set(source_warnings -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes)
if(TAILRACE_STRICT)
  list(APPEND source_warnings -Werror)
endif()

include(cmake/kernels.cmake)

# The registry: each NAME_op.c under pipeline/stages defines tr_NAME_op.
file(GLOB_RECURSE ops CONFIGURE_DEPENDS pipeline/stages/*_op.c)
list(TRANSFORM ops REPLACE "^.*/([^/]+)_op\\.c$" "TR_OP(\\1)\n")
list(SORT ops)
string(JOIN "" ops ${ops})
file(GENERATE OUTPUT generated/op_list.h CONTENT "${ops}")

file(GLOB_RECURSE sources CONFIGURE_DEPENDS host/*.c io/*.c pipeline/*.c)
list(REMOVE_ITEM sources ${PROJECT_SOURCE_DIR}/pipeline/cli/main.c)
add_library(engine STATIC ${sources} ${kernel_objects})
target_link_libraries(engine PUBLIC settings)
target_compile_options(engine PRIVATE ${source_warnings})

# PROJ is loaded on first use, by the name that a link to it would have recorded.
get_filename_component(proj_file ${PROJ_LIBRARY} REALPATH)
string(REGEX MATCH "libproj\\.so(\\.[0-9]+)?" proj_name ${proj_file})
set_source_files_properties(io/crs/projection.c PROPERTIES
  COMPILE_DEFINITIONS TR_PROJ_LIBRARY="${proj_name}" INCLUDE_DIRECTORIES ${PROJ_INCLUDE_DIR})

if(TAILRACE_MPI)
  find_package(MPI REQUIRED COMPONENTS C)
  set_source_files_properties(host/team/ranks.c PROPERTIES COMPILE_DEFINITIONS TR_HAS_MPI
    COMPILE_OPTIONS "-isystem$<JOIN:${MPI_C_INCLUDE_DIRS},;-isystem>")
  target_link_libraries(engine PUBLIC ${MPI_C_LIBRARIES})
endif()

add_executable(tailrace pipeline/cli/main.c)
target_link_libraries(tailrace PRIVATE engine)
target_compile_options(tailrace PRIVATE ${source_warnings})

# The library is what its public functions need from the engine, and exports only those.
add_library(library SHARED pipeline/library/create.c pipeline/library/handle.c)
target_link_libraries(library PRIVATE engine)
target_link_options(library PRIVATE LINKER:--as-needed LINKER:--exclude-libs,ALL)
target_include_directories(library INTERFACE $<INSTALL_INTERFACE:include>)
set_target_properties(library PROPERTIES OUTPUT_NAME tailrace EXPORT_NAME tailrace
  VERSION ${PROJECT_VERSION} SOVERSION 0 PUBLIC_HEADER pipeline/tailrace.h)
if(SKBUILD)
  include(cmake/python.cmake)
else()
  include(cmake/install.cmake)
endif()

if(TAILRACE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
