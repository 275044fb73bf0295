# For FetchContent and add_subdirectory, and for installing where "make install" does not run: builds
# with cargo, lays out the installed tree in the build folder, and offers find_package's targets.
cmake_minimum_required(VERSION 3.18)
project(gmsflow LANGUAGES NONE)

find_program(GMSFLOW_CARGO cargo
  HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" "$ENV{USERPROFILE}/.cargo/bin")
if(NOT GMSFLOW_CARGO)
  message(FATAL_ERROR "Building gmsflow from source needs Rust's cargo, which was not found. "
    "Install Rust, or unpack the archive of 'make dist' and use find_package(gmsflow).")
endif()

set(GMSFLOW_RUST_TARGET "" CACHE STRING "Rust's name for the target, if it is not cargo's own")
set(cargo_target "${PROJECT_BINARY_DIR}/cargo")
if(MINGW AND NOT GMSFLOW_RUST_TARGET)
  set(GMSFLOW_RUST_TARGET x86_64-pc-windows-gnu)
endif()
if(GMSFLOW_RUST_TARGET)
  set(triple "${GMSFLOW_RUST_TARGET}")
  set(target_flag "--target=${triple}")
  set(release "${cargo_target}/${triple}/release")
else()
  execute_process(COMMAND "${GMSFLOW_CARGO}" -vV OUTPUT_VARIABLE triple)
  string(REGEX REPLACE ".*host: ([^\r\n]*).*" "\\1" triple "${triple}")
  set(target_flag "")
  set(release "${cargo_target}/release")
endif()

file(STRINGS Cargo.toml VERSION REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9][^\"]*" VERSION "${VERSION}")
file(STRINGS include/gmsflow.h ABI_VERSION REGEX "^#define GMS_ABI_VERSION ")
string(REGEX MATCH "[0-9]+" ABI_VERSION "${ABI_VERSION}")
set(prefix "${PROJECT_BINARY_DIR}/prefix")
set(LIBDIR lib)
if(IS_ABSOLUTE "${CMAKE_INSTALL_LIBDIR}")
  file(RELATIVE_PATH LIBDIR "${CMAKE_INSTALL_PREFIX}" "${CMAKE_INSTALL_LIBDIR}")
elseif(CMAKE_INSTALL_LIBDIR)
  set(LIBDIR "${CMAKE_INSTALL_LIBDIR}")
endif()
if(LIBDIR MATCHES "^\\.\\.")
  set(LIBDIR lib) # The tree may be moved, so all of it stays under the prefix.
endif()

# A host's configure step needs the include folder and the Fortran source before anything is built.
file(READ bindings/fortran/gmsflow_c.f90 fortran_inside)
file(READ bindings/fortran/gmsflow.f90 fortran_outside)
file(CONFIGURE OUTPUT "${prefix}/include/gmsflow.f90"
  CONTENT "@fortran_inside@@fortran_outside@" @ONLY)

include(cmake/gmsflow-targets.cmake)
set(build build)
set(rustc_flags "")
if(triple MATCHES "windows-msvc")
  set(SYSTEM msvc)
  set(built gmsflow.dll gmsflow.lib gmsflow.dll.lib)
elseif(triple MATCHES "windows")
  set(SYSTEM mingw)
  set(built gmsflow.dll libgmsflow.a libgmsflow.dll.a)
elseif(triple MATCHES "apple")
  set(SYSTEM macos)
  set(built libgmsflow.dylib libgmsflow.a)
  # Or programs would look for it in cargo's folder. From build.rs, the name would also reach the
  # libraries of crates that depend on ours.
  set(build rustc --lib)
  set(rustc_flags -- -Clink-arg=-Wl,-install_name,@rpath/libgmsflow.dylib)
else()
  set(SYSTEM linux)
endif()
_gmsflow_files("${prefix}" "${LIBDIR}" ${SYSTEM} ${ABI_VERSION})
set(libraries "${gmsflow_shared}" "${gmsflow_static}" ${gmsflow_import})

if(SYSTEM STREQUAL "linux")
  # This also hides Rust's runtime in the static library, which takes ELF's tools.
  set(tools "")
  if(CMAKE_CROSSCOMPILING)
    set(tools "CC=${CMAKE_C_COMPILER}" "LD=${CMAKE_LINKER}" "OBJCOPY=${CMAKE_OBJCOPY}" "AR=${CMAKE_AR}")
    list(FILTER tools EXCLUDE REGEX "=$") # Those are left to the environment.
  endif()
  set(lay_out COMMAND "${CMAKE_COMMAND}" -E env ${tools}
    "${PROJECT_SOURCE_DIR}/tools/install" "${release}/libgmsflow.a" "${prefix}" "${LIBDIR}")
else()
  set(lay_out COMMAND "${CMAKE_COMMAND}" -E make_directory "${prefix}/bin")
  foreach(from to IN ZIP_LISTS built libraries)
    list(APPEND lay_out COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${release}/${from}" "${to}")
  endforeach()
  string(REGEX REPLACE "[^/]+" ".." LIBDIR_UP "${LIBDIR}")
  list(TRANSFORM gmsflow_system_libraries PREPEND -l OUTPUT_VARIABLE SYSTEM_LIBRARIES)
  list(JOIN SYSTEM_LIBRARIES " " SYSTEM_LIBRARIES)
  set(package "${prefix}/${LIBDIR}/cmake/gmsflow")
  configure_file(cmake/gmsflow-config.cmake.in "${package}/gmsflow-config.cmake" @ONLY)
  configure_file(cmake/gmsflow-config-version.cmake.in "${package}/gmsflow-config-version.cmake" @ONLY)
  configure_file(cmake/gmsflow-targets.cmake "${package}" COPYONLY)
  configure_file(cmake/gmsflow.pc.in "${prefix}/${LIBDIR}/pkgconfig/gmsflow.pc" @ONLY)
  configure_file(include/gmsflow.h "${prefix}/include" COPYONLY)
  configure_file(include/gmsflow.hpp "${prefix}/include" COPYONLY)
  configure_file(LICENSE "${prefix}/share/doc/gmsflow/LICENSE" COPYONLY)
endif()

# Built, the plugin is under Flow's licence, so it is never there unasked.
option(GMSFLOW_OPM "Also build flow_gmsflow, for the installed OPM Flow" OFF)
if(GMSFLOW_OPM)
  list(APPEND lay_out COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
    make -o lib opm install-opm "RELEASE=${release}" "BUILD=${PROJECT_BINARY_DIR}"
    "PREFIX=${prefix}" "LIBDIR=${LIBDIR}" DESTDIR=)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/* include/* cmake/* bindings/fortran/* tools/*
  bindings/mpi/* bindings/opm/*)
list(APPEND sources Cargo.toml Cargo.lock build.rs)
add_custom_command(
  OUTPUT built.stamp
  BYPRODUCTS ${libraries}
  # Under "make -j", cargo would be told of a job server that it cannot reach, and warn.
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
    "${GMSFLOW_CARGO}" ${build} --release --locked --target-dir "${cargo_target}" ${target_flag}
    ${rustc_flags}
  ${lay_out}
  COMMAND "${CMAKE_COMMAND}" -E touch "${PROJECT_BINARY_DIR}/built.stamp"
  DEPENDS ${sources}
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  COMMENT "Building gmsflow with cargo"
  USES_TERMINAL VERBATIM)
add_custom_target(gmsflow_build ALL DEPENDS built.stamp)

_gmsflow_import("${prefix}" "${LIBDIR}" ${SYSTEM} ${ABI_VERSION} GLOBAL)
add_dependencies(gmsflow::gmsflow gmsflow_build)
add_dependencies(gmsflow::gmsflow_static gmsflow_build)
set(gmsflow_FORTRAN_SOURCE "${gmsflow_FORTRAN_SOURCE}" CACHE INTERNAL "The Fortran module's source")

install(DIRECTORY "${prefix}/" DESTINATION . USE_SOURCE_PERMISSIONS)
