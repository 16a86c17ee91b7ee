# A project of its own, which finds the installed library. See docs/cpp.md.
cmake_minimum_required(VERSION 3.16)
project(ars_magsac_example LANGUAGES CXX)

find_package(ars_magsac REQUIRED)

add_executable(localise localise.cpp)
target_link_libraries(localise PRIVATE ars_magsac::ars_magsac)

enable_testing()
add_test(NAME localise COMMAND localise)
