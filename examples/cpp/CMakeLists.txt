# A project of its own, which finds the installed library. See docs/library.md.
cmake_minimum_required(VERSION 3.16)
project(ars_magsac_example LANGUAGES CXX)

find_package(ars_magsac REQUIRED)

enable_testing()
foreach(name localise odometry)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE ars_magsac::ars_magsac)
  add_test(NAME ${name} COMMAND ${name})
endforeach()
