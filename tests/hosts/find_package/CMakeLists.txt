# The three examples as a user would build them, in a folder that holds their sources.
cmake_minimum_required(VERSION 3.18)
project(simulator C CXX Fortran)
add_compile_options(-O2 -Wall -Wextra -Werror)

find_package(gmsflow 1.0 REQUIRED)
add_executable(quickstart quickstart.c)
target_link_libraries(quickstart gmsflow::gmsflow)

add_executable(five_spot five_spot.cpp)
target_compile_features(five_spot PRIVATE cxx_std_17)
target_link_libraries(five_spot gmsflow::gmsflow)

add_executable(waterflood waterflood.f90 ${gmsflow_FORTRAN_SOURCE})
target_link_libraries(waterflood gmsflow::gmsflow)

foreach(name quickstart five_spot waterflood)
  get_target_property(sources ${name} SOURCES)
  add_executable(${name}_static ${sources})
  target_link_libraries(${name}_static gmsflow::gmsflow_static)
  set_target_properties(${name}_static PROPERTIES CXX_STANDARD 17 Fortran_MODULE_DIRECTORY static)
endforeach()

foreach(request 1.999 2.0 0.9)
  find_package(gmsflow ${request} QUIET)
  if(gmsflow_FOUND)
    message(FATAL_ERROR "gmsflow ${gmsflow_VERSION} was accepted for ${request}")
  endif()
endforeach()
