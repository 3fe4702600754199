cmake_minimum_required(VERSION 3.16)
project(host_share LANGUAGES C)

get_filename_component(root ../.. ABSOLUTE)
find_library(TAILRACE tailrace PATHS ${root}/build NO_DEFAULT_PATH REQUIRED)

# The program exports its functions, so that they stand between the library and the system.
add_executable(host_time host_time.c ${root}/tests/devices/disguise.c)
set_target_properties(host_time PROPERTIES ENABLE_EXPORTS ON)
target_compile_definitions(host_time PRIVATE _GNU_SOURCE CL_TARGET_OPENCL_VERSION=120)
target_include_directories(host_time PRIVATE ${root})
target_link_libraries(host_time ${TAILRACE} ${CMAKE_DL_LIBS})
