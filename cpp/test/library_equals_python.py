"""Fails unless Python gives, bit for bit, what the program `library_test` prints."""

import os
import subprocess
import sys

import numpy as np

import ars_magsac_ros as ars
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.odometry import Odometry

# The program must load the library that it was built with, not one that is installed.
search_path = f"{os.path.dirname(sys.argv[1])}:{os.environ.get('LD_LIBRARY_PATH', '')}"
environment = os.environ | {"LD_LIBRARY_PATH": search_path}
lines = subprocess.check_output([sys.argv[1], "print"], text=True, env=environment).splitlines()
printed = {name: values for name, *values in map(str.split, lines)}


def take(name: str, *shape: int) -> np.ndarray:
    return np.array(printed.pop(name), float).reshape(shape)


K = [[240, 0, 160], [0, 240, 120], [0, 0, 1]]
camera = ars.Camera(K, 320, 240)
fisheye = ars.Camera(
    K, 320, 240, distortion_model="equidistant", distortion=[0.33, 0.13, 0.05, 0.02]
)
detector = create_detector("rootsift", max_features=500)
first, second = (detector.detect(take(f"image{i}", 240, 320).astype(np.uint8)) for i in (1, 2))
matches = match_features(first, second)
points, count = take("points", -1, 3), len(matches)


def localise(reference: ars.ReferenceView | None = None, **columns: np.ndarray) -> ars.AbsolutePose:
    if reference is not None:
        columns |= {"scale": matches.scale2, "angle": matches.angle2}
    columns |= {"snn_ratio": matches.snn_ratio, "reference": reference}
    return ars.estimate_absolute_pose(
        ars.Correspondences(matches.points2, points, **columns), camera
    )


def view(**pose: np.ndarray) -> ars.ReferenceView:
    shapes = {"scale": matches.scale1, "angle": matches.angle1}
    return ars.ReferenceView(matches.points1, camera, **shapes, **pose)


odometry = Odometry("depth")
odometry.track(0, first, camera, depth=take("depth", 240, 320))
options = {"prior": "snn", "sampler": "prosac", "threshold": 1.5, "confidence": 0.999}
options |= {"max_iterations": 200, "time_limit": 1e3, "seed": 7, "prior_weighting": False}
results = {
    "features": first,
    "matches": matches,
    "relative": ars.estimate_relative_pose(matches, camera),
    "bare": ars.estimate_relative_pose(ars.Matches(matches.points1, matches.points2), camera),
    "options": ars.estimate_relative_pose(matches, fisheye, camera, **options),
    "fundamental": ars.estimate_fundamental(matches, (320, 240)),
    "gravity": ars.estimate_relative_pose(
        matches, camera, gravity=([0, 1, 0], [0, 1, 0.001]), gravity_sigma=0.005
    ),
    "focal": ars.estimate_relative_pose_and_focal(matches, (320, 240)),
    "homography": ars.estimate_homography(matches),
    "plane": ars.estimate_homography(matches, camera).poses[0],
    "covariances": localise(covariances=np.tile(1e-4 * np.eye(3), (count, 1, 1))),
    "odometry": odometry.track(100_000_000, second, camera),
    "absolute": localise(),
    "reference": localise(view()),
    "p1ac": localise(
        view(R=np.eye(3), t=np.zeros(3)),
        normals=np.tile([0, 0, 1], (count, 1)),
        affine=np.tile([[1.1, 0.02], [0, 1.1]], (count, 1, 1)),
    ),
}
assert {name.partition(".")[0] for name in printed} == set(results)
for name, values in printed.items():
    result, _, field = name.partition(".")
    expected = getattr(results[result], field)
    assert values, f"{name} is empty"
    if field == "status":
        assert values == [expected.name], name
    else:
        np.testing.assert_array_equal(np.array(values, float), np.ravel(expected), err_msg=name)
