# The whole package: messages, the C++ library, Python code and modules, executables and launch files.
# colcon runs this directly, and pip through setup.py.
cmake_minimum_required(VERSION 3.20)
project(ars_magsac_ros LANGUAGES C CXX)

option(ARS_ROS "Build the messages and install the nodes" ON)

if(NOT CMAKE_BUILD_TYPE) # colcon sets none, and unoptimised Eigen is very slow
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

# Take the `python3` on the path, as ROS does, rather than the newest one installed.
set(Python3_FIND_UNVERSIONED_NAMES FIRST)
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
set(ARS_INTERPRETER ${Python3_EXECUTABLE} CACHE STRING "What runs the installed executables")

enable_testing()
set(ARS_PYTHON ON)
add_subdirectory(cpp)

if(ARS_ROS)
  find_package(ament_cmake REQUIRED)
  include(cmake/messages.cmake)
  include(cmake/executables.cmake)
  install(DIRECTORY launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
elseif(NOT PYTHON_INSTALL_DIR)
  set(PYTHON_INSTALL_DIR lib/python${Python3_VERSION_MAJOR}.${Python3_VERSION_MINOR}/site-packages)
endif()

# The Python code goes beside the generated messages, less what `make` built in the source folder.
install(
  DIRECTORY ${PROJECT_NAME} DESTINATION ${PYTHON_INSTALL_DIR}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.so" EXCLUDE PATTERN "msg" EXCLUDE)
get_property(modules GLOBAL PROPERTY ARS_PYTHON_MODULES)
install(TARGETS ${modules} LIBRARY DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
install(DIRECTORY config DESTINATION share/${PROJECT_NAME})

if(ARS_ROS)
  if(BUILD_TESTING)
    include(cmake/tests.cmake)
  endif()
  ament_package()
endif()
