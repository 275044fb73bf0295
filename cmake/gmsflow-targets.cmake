# Defines gmsflow::gmsflow, gmsflow::gmsflow_static and gmsflow_FORTRAN_SOURCE for the installed
# tree at `prefix`. Further arguments go to add_library.
function(_gmsflow_import prefix abi_version)
  set(gmsflow_FORTRAN_SOURCE "${prefix}/include/gmsflow.f90" PARENT_SCOPE)
  if(CMAKE_Fortran_COMPILER_ID STREQUAL "LLVMFlang" AND CMAKE_Fortran_COMPILER_VERSION MATCHES "^19")
    set_source_files_properties("${prefix}/include/gmsflow.f90"
      DIRECTORY "${CMAKE_SOURCE_DIR}" "${CMAKE_CURRENT_SOURCE_DIR}"
      PROPERTIES COMPILE_OPTIONS "-mmlir;-allow-assumed-rank")
  endif()
  if(TARGET gmsflow::gmsflow)
    return()
  endif()

  add_library(gmsflow::gmsflow SHARED IMPORTED ${ARGN})
  set_target_properties(gmsflow::gmsflow PROPERTIES
    IMPORTED_LOCATION "${prefix}/lib/libgmsflow.so.${abi_version}"
    IMPORTED_SONAME "libgmsflow.so.${abi_version}"
    INTERFACE_INCLUDE_DIRECTORIES "${prefix}/include")

  # Not Threads::Threads, which a project with only Fortran enabled cannot find.
  add_library(gmsflow::gmsflow_static STATIC IMPORTED ${ARGN})
  set_target_properties(gmsflow::gmsflow_static PROPERTIES
    IMPORTED_LOCATION "${prefix}/lib/libgmsflow.a"
    INTERFACE_INCLUDE_DIRECTORIES "${prefix}/include"
    INTERFACE_LINK_LIBRARIES "pthread;dl;rt;m")
endfunction()
