# What find_package(ars_magsac) reads. It defines the target ars_magsac::ars_magsac.
include(CMakeFindDependencyMacro)
find_dependency(Eigen3 NO_MODULE)
include(${CMAKE_CURRENT_LIST_DIR}/ars_magsacTargets.cmake)
