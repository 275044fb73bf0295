# A user's project that has CMake clone and build gmsflow, from -DGMSFLOW_URL=...
cmake_minimum_required(VERSION 3.18)
project(simulator C Fortran)

include(FetchContent)
FetchContent_Declare(gmsflow GIT_REPOSITORY ${GMSFLOW_URL} GIT_TAG main)
FetchContent_MakeAvailable(gmsflow)
add_executable(quickstart quickstart.c)
target_link_libraries(quickstart gmsflow::gmsflow)

add_executable(waterflood waterflood.f90 ${gmsflow_FORTRAN_SOURCE})
target_link_libraries(waterflood gmsflow::gmsflow_static)
