# pybind11 before 2.12 misreads NumPy 2's array descriptors, and returns wrong values in silence.
# ars_magsac_ros/_compatibility.py refuses the same pair when NumPy is upgraded after the build.
if(pybind11_VERSION VERSION_LESS 2.12)
  execute_process(
    COMMAND ${Python3_EXECUTABLE} -c "import numpy; print(numpy.__version__)"
    OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(numpy_version VERSION_GREATER_EQUAL 2)
    message(FATAL_ERROR
      "pybind11 ${pybind11_VERSION} corrupts the arrays of NumPy ${numpy_version}. Run\n"
      "  ${Python3_EXECUTABLE} -m pip install 'pybind11>=2.12'\n"
      "and delete the build folder, or use NumPy 1.")
  endif()
endif()
