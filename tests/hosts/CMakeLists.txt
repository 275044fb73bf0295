# Host programs against an installed gmsflow: how it behaves in a process, and its two wrappers.
cmake_minimum_required(VERSION 3.18)
project(hosts C CXX Fortran)
find_package(gmsflow REQUIRED)
find_package(Threads REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
find_program(VALGRIND valgrind REQUIRED)
enable_testing()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_NO_SYSTEM_FROM_IMPORTED ON) # Or warnings in our own headers would be hidden.
add_compile_options(-O1 -g -Wall -Wextra -Werror)
add_compile_definitions($<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE>)
set(valgrind "${VALGRIND}" -q --leak-check=full)

# The whole output must be "done": anything that the library prints fails the test.
function(host_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "^done\n$" TIMEOUT 600)
endfunction()

function(host_program name source)
  add_executable(${name} ${source})
  target_link_libraries(${name} ${ARGN})
endfunction()

include_directories($<TARGET_PROPERTY:gmsflow::gmsflow,INTERFACE_INCLUDE_DIRECTORIES>)
link_libraries(Threads::Threads m)
add_library(host OBJECT processes/host.c)

foreach(name callbacks caps cores crowd fork index_base locale memory misuse quota save threads traps)
  host_program(${name} processes/${name}.c host gmsflow::gmsflow)
endforeach()
foreach(name callbacks caps cores crowd fork index_base locale quota save threads traps)
  host_test(${name} ${name})
endforeach()
host_test(misuse ${valgrind} $<TARGET_FILE:misuse>)
foreach(model two_point network nodal)
  host_test(memory_${model} memory ${model} threads=2)
endforeach()

host_program(openmp processes/cores.c host gmsflow::gmsflow OpenMP::OpenMP_C)
host_test(openmp openmp)
host_program(openmp_local processes/cores.c host gmsflow::gmsflow ${CMAKE_DL_LIBS})
target_compile_definitions(openmp_local PRIVATE LOADS_OPENMP)
host_test(openmp_local openmp_local)
set_tests_properties(openmp openmp_local PROPERTIES
  ENVIRONMENT "OMP_PROC_BIND=true;OMP_NUM_THREADS=2")

add_custom_command(OUTPUT de_DE.UTF-8/LC_NUMERIC COMMAND localedef -i de_DE -f UTF-8 ./de_DE.UTF-8)
target_sources(locale PRIVATE de_DE.UTF-8/LC_NUMERIC)
set_tests_properties(locale PROPERTIES ENVIRONMENT "LOCPATH=${PROJECT_BINARY_DIR}")

host_program(unload processes/unload.c ${CMAKE_DL_LIBS})
foreach(library gmsflow gmsflow_static)
  add_library(plugin_${library} MODULE processes/plugin.c)
  target_link_libraries(plugin_${library} host gmsflow::${library})
  host_test(unload_${library} unload $<TARGET_FILE:plugin_${library}>)
endforeach()

# With link-time optimisation the runtime lands in one object, where its symbols clash for sure.
set(neighbour "${PROJECT_BINARY_DIR}/libneighbour.a")
add_custom_command(OUTPUT "${neighbour}" DEPENDS processes/neighbour.rs
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
    rustc --edition 2024 --crate-type staticlib -O -C lto -D warnings -o "${neighbour}"
    "${PROJECT_SOURCE_DIR}/processes/neighbour.rs")
add_custom_target(rust_library DEPENDS "${neighbour}")
host_program(neighbour_first processes/neighbour.c host "${neighbour}" gmsflow::gmsflow_static)
host_program(neighbour_last processes/neighbour.c host gmsflow::gmsflow_static "${neighbour}")
foreach(name neighbour_first neighbour_last)
  add_dependencies(${name} rust_library)
  host_test(${name} ${name})
endforeach()

host_program(wrapper bindings/wrapper.cpp gmsflow::gmsflow)
target_compile_options(wrapper PRIVATE -Wpedantic -Wconversion -Wshadow -Wold-style-cast)
target_compile_definitions(wrapper PRIVATE PACKAGE_VERSION="${gmsflow_VERSION}")
host_test(cpp ${valgrind} $<TARGET_FILE:wrapper>)

set(flags_integer8 -fdefault-integer-8)
set(flags_traps -ffpe-trap=invalid,zero,overflow)
foreach(variant plain integer8 traps)
  host_program(fortran_${variant} "bindings/module.f90;${gmsflow_FORTRAN_SOURCE}" gmsflow::gmsflow)
  set_target_properties(fortran_${variant} PROPERTIES Fortran_MODULE_DIRECTORY mod_${variant})
  target_compile_options(fortran_${variant} PRIVATE ${flags_${variant}}
    -std=f2018 -pedantic -Wimplicit-interface -fcheck=bounds,pointer,mem)
  host_test(fortran_${variant} fortran_${variant} ${variant} ${gmsflow_VERSION})
endforeach()
host_test(fortran_leaks ${valgrind} $<TARGET_FILE:fortran_plain> leaks ${gmsflow_VERSION})
