# Writes a C file that defines tr_kernel_digest, which changes with any OpenCL source or trial. Run
# with -DROOT and -DOUTPUT.
cmake_minimum_required(VERSION 3.16)

file(GLOB_RECURSE files "${ROOT}/kernels/*.cl" "${ROOT}/kernels/*.h" "${ROOT}/pipeline/trials/*")
set(digest "")
foreach(file IN LISTS files)
  file(SHA1 "${file}" part)
  string(SHA1 digest "${digest}${part}")
endforeach()
file(WRITE "${OUTPUT}" "const char tr_kernel_digest[] = \"${digest}\";\n")
