# `colcon test` runs each folder of test/ as one test. It starts in the build folder, because from
# the root Python would import the source folder instead of the installed package.
file(GLOB folders CONFIGURE_DEPENDS test/*/test_*.py)
list(TRANSFORM folders REPLACE "/[^/]*$" "")
list(REMOVE_DUPLICATES folders)
execute_process(
  COMMAND ${Python3_EXECUTABLE} -c "import hypothesis, rosbags" RESULT_VARIABLE lacks ERROR_QUIET)
if(lacks) # as after rosdep, which cannot install them everywhere
  message(STATUS "Without hypothesis and rosbags, only the installation is tested")
  set(folders ${PROJECT_SOURCE_DIR}/test/installation)
  set(options --noconftest)
endif()
foreach(folder IN LISTS folders)
  get_filename_component(name ${folder} NAME)
  set(results ${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/${name}.xunit.xml)
  ament_add_test(
    ${name}
    COMMAND ${Python3_EXECUTABLE} -B -m pytest ${folder} -p no:cacheprovider --junit-xml=${results}
            ${options}
    RESULT_FILE ${results}
    WORKING_DIRECTORY ${PROJECT_BINARY_DIR}
    TIMEOUT 900)
endforeach()
