# The stages of .ci/run that build the checkout with colcon, from a workspace.

# Builds in build/$2 with the ROS of the environment $1, and stays in that workspace, sourced.
colcon_build() {
  export PATH=$1/bin:$PATH AMENT_PREFIX_PATH=$1 CMAKE_PREFIX_PATH=$1
  local workspace=$root/build/$2 eigen
  mkdir -p "$workspace"
  cd "$workspace"
  # With the same Eigen, ccache has the objects. The sanitizer and ARM stages use the system's.
  eigen=$(echo "$root"/.venv/lib/python*/site-packages/cmeel.prefix)
  CMAKE_PREFIX_PATH+=:$eigen offline colcon build --base-paths "$root" --event-handlers status- \
    --cmake-args "$CMAKE_ARGS"
  set +u
  source install/setup.bash
  set -u
  python -c "import ars_magsac_ros as ars; assert ars.__file__.startswith('$workspace/'), ars.__file__"
  install/ars_magsac_ros/bin/ars-magsac --help >/dev/null
}

# On Kilted. The test stage runs every test; this folder's show that the installed package is whole.
stage_colcon() {
  colcon_build "$root/.venv" workspace
  offline colcon test --base-paths "$root" --event-handlers status- \
    --ctest-args -R '^installation$' --no-tests=error
  colcon test-result --verbose
  cpp_example example
}

stage_oldest_environment() {
  # The variable is for pyenv's shim, where that is what provides Python 3.10.
  [[ -x build/oldest/bin/pip ]] || PYENV_VERSION=3.10 python3.10 -m venv build/oldest
  build/oldest/bin/pip install --requirement requirements/oldest.txt
}

# On Jazzy, with Python 3.10 and Ubuntu 22.04's libraries: the tests that need no torch or peers.
stage_oldest() {
  colcon_build "$root/build/oldest" oldest-workspace
  local folders=(nodes core datasets features files geometry installation messages metrics odometry
    offline)
  OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 offline python -m pytest "${folders[@]/#/$root/test/}" \
    -q -m 'not slow' -p no:cacheprovider -n 3 --dist loadfile \
    -o faulthandler_timeout=480 -o faulthandler_exit_on_timeout=true ${PYTEST_ARGS:-}
}
