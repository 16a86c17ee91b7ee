# The C++ library and the Python modules. Builds alone, or as a subdirectory of the package.
cmake_minimum_required(VERSION 3.20)
file(STRINGS ../package.xml version REGEX "<version>")
string(REGEX MATCH "[0-9.]+" version ${version})
project(ars_magsac VERSION ${version} LANGUAGES CXX)

option(ARS_PYTHON "Build the Python modules" OFF)
option(ARS_TESTS "Build the C++ tests" OFF)
option(ARS_WERROR "Treat warnings as errors" OFF)
option(ARS_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
# Debian's build type, which would leave its own -O2 and Eigen's assertions in force.
set(CMAKE_CXX_FLAGS_NONE ${CMAKE_CXX_FLAGS_RELEASE})
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Eigen3 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)
include_directories(${CMAKE_CURRENT_SOURCE_DIR})
add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno -fno-trapping-math)
if(ARS_WERROR)
  add_compile_options(-Werror)
endif()
if(ARS_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1 -g1)
  add_link_options(-fsanitize=address,undefined)
endif()

set(ARS_ISAS portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND ARS_ISAS avx2 avx512)
  set(ARS_FLAGS_avx2 -mavx2 -mfma -mpopcnt)
  set(ARS_FLAGS_avx512 ${ARS_FLAGS_avx2} -mavx512f -mavx512dq -mavx512bw -mavx512vl)
  if(ARS_SANITIZE) # few machines run these kernels, and optimising them instrumented is slow
    list(APPEND ARS_FLAGS_avx512 -O0)
  endif()
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  list(APPEND ARS_ISAS neon)
endif()

add_library(ars_simd STATIC simd/isa.cpp)
add_library(ars_threads STATIC threads/fork_join.cpp)
target_link_libraries(ars_threads PUBLIC Threads::Threads)

# A static library of the folders' sources, with each *_simd.cpp once per instruction set.
function(ars_add_library name)
  list(TRANSFORM ARGN APPEND "/*.cpp" OUTPUT_VARIABLE patterns)
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  set(kernels ${sources})
  list(FILTER sources EXCLUDE REGEX "_simd\\.cpp$")
  list(FILTER kernels INCLUDE REGEX "_simd\\.cpp$")
  if(NOT sources)
    add_library(${name} INTERFACE)
    return()
  endif()
  add_library(${name} STATIC ${sources})
  target_link_libraries(${name} PUBLIC ars_simd Eigen3::Eigen)
  if(kernels)
    foreach(isa IN LISTS ARS_ISAS)
      add_library(${name}_${isa} OBJECT ${kernels})
      target_compile_definitions(${name}_${isa} PRIVATE ARS_ISA=${isa} ARS_ISA_${isa})
      target_compile_options(${name}_${isa} PRIVATE ${ARS_FLAGS_${isa}} -ffp-contract=fast)
      target_sources(${name} PRIVATE $<TARGET_OBJECTS:${name}_${isa}>)
    endforeach()
  endif()
endfunction()

# Unfused arithmetic finds the same features and neighbours on every instruction set.
file(GLOB unfused CONFIGURE_DEPENDS features/*_simd.cpp matching/float_simd.cpp prior/neighbourhood_simd.cpp)
set_source_files_properties(${unfused} PROPERTIES COMPILE_OPTIONS -ffp-contract=off)

ars_add_library(ars_core estimation geometry problem refinement sampling scoring solvers verification)
ars_add_library(ars_absolute absolute)
target_link_libraries(ars_absolute PUBLIC ars_core)
# Most of the compile time goes into the same Eigen templates, so one unit is four times faster.
set_target_properties(ars_core ars_absolute PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
ars_add_library(ars_prior prior)
ars_add_library(ars_matching matching)
ars_add_library(ars_features features)
target_link_libraries(ars_matching PUBLIC ars_threads)
target_link_libraries(ars_features PUBLIC ars_threads)
include(cmake/compact_weights.cmake)

ars_embed_compact_weights(
  ${PROJECT_SOURCE_DIR}/../ars_magsac_ros/prior/weights/compact.safetensors
  ${PROJECT_BINARY_DIR}/generated/compact_weights.inc)
ars_add_library(ars_shipped shipped)
target_include_directories(ars_shipped PRIVATE ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(ars_shipped PUBLIC ars_prior)
ars_add_library(ars_odometry odometry)
set_target_properties(ars_odometry PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(ars_odometry PUBLIC ars_absolute ars_matching ars_shipped)

include(cmake/library.cmake)

if(ARS_PYTHON)
  find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
  # Where pybind11 came from pip, CMake does not find it unaided.
  execute_process(
    COMMAND ${Python3_EXECUTABLE} -m pybind11 --cmakedir
    OUTPUT_VARIABLE pybind11_from_pip OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  list(APPEND CMAKE_PREFIX_PATH ${pybind11_from_pip})
  find_package(pybind11 CONFIG REQUIRED)
  include(cmake/check_pybind11.cmake)
  foreach(part core prior matching features odometry)
    file(GLOB sources CONFIGURE_DEPENDS bindings/${part}_*.cpp)
    if(sources)
      pybind11_add_module(_${part} NO_EXTRAS ${sources})
      target_link_libraries(_${part} PRIVATE ars_${part})
      set_target_properties(_${part} PROPERTIES UNITY_BUILD ON)
      set_property(GLOBAL APPEND PROPERTY ARS_PYTHON_MODULES _${part})
    endif()
  endforeach()
  target_link_libraries(_core PRIVATE ars_absolute)
endif()

if(ARS_TESTS)
  enable_testing()
  file(GLOB tests CONFIGURE_DEPENDS test/*_test.cpp)
  foreach(source IN LISTS tests)
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE ars_odometry ars_features)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()
  target_link_libraries(library_test PRIVATE ars_magsac)
  if(ARS_PYTHON) # the package must be importable, as after `make dev`
    add_test(
      NAME library_equals_python
      COMMAND ${Python3_EXECUTABLE} ${PROJECT_SOURCE_DIR}/test/library_equals_python.py
              $<TARGET_FILE:library_test>)
  endif()
endif()
