# Names the libraries of an installed tree. `system` is linux, macos, mingw or msvc.
macro(_gmsflow_files prefix libdir system abi_version)
  set(gmsflow_static "${prefix}/${libdir}/libgmsflow.a")
  set(gmsflow_import "")
  if("${system}" MATCHES "^linux$")
    set(gmsflow_shared "${prefix}/${libdir}/libgmsflow.so.${abi_version}")
    set(gmsflow_soname "libgmsflow.so.${abi_version}")
    # Not Threads::Threads, which a project with only Fortran enabled cannot find.
    set(gmsflow_system_libraries pthread dl rt m)
  elseif("${system}" MATCHES "^macos$")
    set(gmsflow_shared "${prefix}/${libdir}/libgmsflow.dylib")
    set(gmsflow_soname "@rpath/libgmsflow.dylib")
    set(gmsflow_system_libraries m)
  else()
    set(gmsflow_shared "${prefix}/bin/gmsflow.dll")
    set(gmsflow_import "${prefix}/${libdir}/libgmsflow.dll.a")
    set(gmsflow_system_libraries ntdll userenv ws2_32 dbghelp)
    if("${system}" MATCHES "^msvc$")
      set(gmsflow_static "${prefix}/${libdir}/gmsflow_static.lib")
      set(gmsflow_import "${prefix}/${libdir}/gmsflow.lib")
    endif()
  endif()
endmacro()

# Defines gmsflow::gmsflow, gmsflow::gmsflow_static and gmsflow_FORTRAN_SOURCE for the installed
# tree at `prefix`. Further arguments go to add_library.
function(_gmsflow_import prefix libdir system abi_version)
  set(gmsflow_FORTRAN_SOURCE "${prefix}/include/gmsflow.f90" PARENT_SCOPE)
  if(CMAKE_Fortran_COMPILER_ID STREQUAL "LLVMFlang" AND CMAKE_Fortran_COMPILER_VERSION MATCHES "^19")
    set_source_files_properties("${prefix}/include/gmsflow.f90"
      DIRECTORY "${CMAKE_SOURCE_DIR}" "${CMAKE_CURRENT_SOURCE_DIR}"
      PROPERTIES COMPILE_OPTIONS "-mmlir;-allow-assumed-rank")
  endif()
  if(TARGET gmsflow::gmsflow)
    return()
  endif()

  _gmsflow_files("${prefix}" "${libdir}" ${system} ${abi_version})
  if(MSVC AND EXISTS "${prefix}/${libdir}/gmsflow.lib") # A DLL from MinGW serves MSVC too.
    set(gmsflow_import "${prefix}/${libdir}/gmsflow.lib")
  endif()

  add_library(gmsflow::gmsflow SHARED IMPORTED ${ARGN})
  set_target_properties(gmsflow::gmsflow PROPERTIES
    IMPORTED_LOCATION "${gmsflow_shared}"
    IMPORTED_IMPLIB "${gmsflow_import}"
    IMPORTED_SONAME "${gmsflow_soname}"
    INTERFACE_INCLUDE_DIRECTORIES "${prefix}/include")

  add_library(gmsflow::gmsflow_static STATIC IMPORTED ${ARGN})
  set_target_properties(gmsflow::gmsflow_static PROPERTIES
    IMPORTED_LOCATION "${gmsflow_static}"
    INTERFACE_INCLUDE_DIRECTORIES "${prefix}/include"
    INTERFACE_LINK_LIBRARIES "${gmsflow_system_libraries}")
endfunction()
