# The installed library: include/ars_magsac over the static parts, as the CMake package `ars_magsac`.
# It is shared and exports that header alone, so that its Eigen code and a user's, which may be of
# another version or instruction set, never stand in for each other.
include(CMakePackageConfigHelpers)

file(GLOB sources CONFIGURE_DEPENDS library/*.cpp)
add_library(ars_magsac SHARED ${sources})
add_library(ars_magsac::ars_magsac ALIAS ars_magsac)
set_target_properties(ars_magsac PROPERTIES UNITY_BUILD ON VISIBILITY_INLINES_HIDDEN ON)
target_compile_features(ars_magsac PUBLIC cxx_std_17)
target_include_directories(
  ars_magsac
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_link_libraries(
  ars_magsac PUBLIC Eigen3::Eigen PRIVATE ars_odometry ars_features)
target_link_options(ars_magsac PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)

set(package lib/cmake/ars_magsac)
write_basic_package_version_file(ars_magsacConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(TARGETS ars_magsac EXPORT ars_magsacTargets LIBRARY DESTINATION lib)
install(DIRECTORY include/ars_magsac DESTINATION include)
install(EXPORT ars_magsacTargets NAMESPACE ars_magsac:: DESTINATION ${package})
install(
  FILES cmake/ars_magsacConfig.cmake ${PROJECT_BINARY_DIR}/ars_magsacConfigVersion.cmake
  DESTINATION ${package})
