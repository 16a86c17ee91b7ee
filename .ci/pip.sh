# A stage of .ci/run: installs as users do, in a new environment, and runs outside the checkout.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
python3 -m venv environment
bin=$scratch/environment/bin
images=$root/../shared/data/euroc_flying/mav0/cam0
export ROS_DOMAIN_ID=58

# Builds a manylinux wheel in the folder $1, with or without ROS.
build_wheel() {
  make -C "$root" wheel DIST="$PWD/$1" ARS_ROS="$2" >wheel.log 2>&1 || { cat wheel.log && exit 1; }
}

check_pair() {
  local files=("$images"/data/*)
  offline "$bin/ars-magsac" pair "${files[0]}" "${files[5]}" --camera "$images/sensor.yaml" --json |
    "$bin/python" -c 'import json, sys; found = json.load(sys.stdin); assert found["status"] == "OK", found'
}

check_demo() {
  offline "$bin/ars-magsac" demo --fast --max-frames 20 --out "$1"
  "$bin/python" -c 'import json, sys; found = json.load(sys.stdin)
assert found["poses"] == 19 and found["median_pose_error_deg"] < 2, found' <"$1/demo.json"
}

echo "-- a wheel without ROS"
build_wheel plain OFF
"$root/.venv/bin/auditwheel" show plain/*.whl | xargs | grep -o 'platform tag: manylinux[0-9a-z_]*'
"$bin/pip" install --only-binary=:all: plain/*manylinux*.whl
check_pair
if offline "$bin/ars-magsac" demo 2>refusal.txt; then
  echo "the demo claims to have run without ROS" >&2
  exit 1
fi
grep '^ars-magsac demo: error: .*ros' --ignore-case refusal.txt

echo "-- a wheel with ROS"
"$bin/pip" uninstall --yes ars_magsac_ros
build_wheel whole ON
"$bin/pip" install "$(echo whole/*.whl)[ros]"
check_pair
check_demo from-wheel

echo "-- the last commit, by its git URL, with build isolation, on Python 3.14"
python=python3.14
if ! PYENV_VERSION=3.14 $python -c '' 2>/dev/null; then
  python=$root/build/python3.14/bin/python
  [[ -x $python ]] || micromamba create -qy -p "$root/build/python3.14" -c conda-forge python=3.14
fi
PYENV_VERSION=3.14 "$python" -m venv newest
bin=$scratch/newest/bin
"$bin/pip" install "ars_magsac_ros[ros] @ git+file://localhost$root"
check_pair
ROS_PYTHON_CHECK_FIELDS=1 check_demo from-git # refuses unknown fields, as Lyrical always does
