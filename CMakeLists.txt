# For FetchContent and add_subdirectory: builds with cargo, lays out the same tree as
# "make install" in the build folder, and offers the same targets as find_package(gmsflow).
cmake_minimum_required(VERSION 3.18)
project(gmsflow LANGUAGES NONE)

find_program(GMSFLOW_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT GMSFLOW_CARGO)
  message(FATAL_ERROR "Building gmsflow from source needs Rust's cargo, which was not found. "
    "Install Rust, or unpack the archive of 'make dist' and use find_package(gmsflow).")
endif()

file(STRINGS include/gmsflow.h abi_version REGEX "^#define GMS_ABI_VERSION ")
string(REGEX MATCH "[0-9]+" abi_version "${abi_version}")
set(prefix "${PROJECT_BINARY_DIR}/prefix")
set(cargo_target "${PROJECT_BINARY_DIR}/cargo")

# A host's configure step needs the include folder and the Fortran source before anything is built.
file(READ bindings/fortran/gmsflow_c.f90 fortran_inside)
file(READ bindings/fortran/gmsflow.f90 fortran_outside)
file(CONFIGURE OUTPUT "${prefix}/include/gmsflow.f90"
  CONTENT "@fortran_inside@@fortran_outside@" @ONLY)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/* include/* cmake/* bindings/fortran/* tools/*)
list(APPEND sources Cargo.toml Cargo.lock build.rs)
set(libraries "${prefix}/lib/libgmsflow.so.${abi_version}" "${prefix}/lib/libgmsflow.a")
add_custom_command(
  OUTPUT built.stamp
  BYPRODUCTS ${libraries}
  # Under "make -j", cargo would be told of a job server that it cannot reach, and warn.
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
    "${GMSFLOW_CARGO}" build --release --locked --target-dir "${cargo_target}"
  COMMAND "${PROJECT_SOURCE_DIR}/tools/install" "${cargo_target}/release/libgmsflow.a" "${prefix}"
  COMMAND "${CMAKE_COMMAND}" -E touch "${PROJECT_BINARY_DIR}/built.stamp"
  DEPENDS ${sources}
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  COMMENT "Building gmsflow with cargo"
  USES_TERMINAL VERBATIM)
add_custom_target(gmsflow_build ALL DEPENDS built.stamp)

include(cmake/gmsflow-targets.cmake)
_gmsflow_import("${prefix}" ${abi_version} GLOBAL)
add_dependencies(gmsflow::gmsflow gmsflow_build)
add_dependencies(gmsflow::gmsflow_static gmsflow_build)
set(gmsflow_FORTRAN_SOURCE "${gmsflow_FORTRAN_SOURCE}" CACHE INTERNAL "The Fortran module's source")

install(DIRECTORY "${prefix}/" DESTINATION . USE_SOURCE_PERMISSIONS)
