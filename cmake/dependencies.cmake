# The libraries. One that is missing gets a message with the packages to install.
find_package(PkgConfig)
find_package(Threads)
find_package(OpenMP COMPONENTS C)
find_package(OpenCL)
find_package(HDF5 1.10.7 COMPONENTS C HL)
pkg_check_modules(LIBRARIES IMPORTED_TARGET
  expat libcjson libdeflate liblz4 liblzma liblzf libpng netcdf yaml-0.1)
find_path(CLBLAST_INCLUDE_DIR clblast_c.h)
find_path(PROJ_INCLUDE_DIR proj.h)
find_library(PROJ_LIBRARY proj)

foreach(found PkgConfig_FOUND Threads_FOUND OpenMP_C_FOUND OpenCL_FOUND HDF5_FOUND LIBRARIES_FOUND
              CLBLAST_INCLUDE_DIR PROJ_INCLUDE_DIR PROJ_LIBRARY)
  if(NOT ${found})
    file(STRINGS ${PROJECT_SOURCE_DIR}/packaging/packages.txt packages)
    list(JOIN packages " " packages)
    message(FATAL_ERROR "A library is missing (${found} is false; see above). On Debian or Ubuntu:\n"
      "  sudo apt install ${packages}")
  endif()
endforeach()
