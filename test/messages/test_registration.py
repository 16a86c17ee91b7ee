"""Depth of another size, or from another camera, on the image's pixels."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros import Camera
from ars_magsac_ros.geometry.poses import make_pose
from ars_magsac_ros.messages.registration import find_registration, resized_depth

CAMERA = Camera([[200, 0, 159.5], [0, 200, 119.5], [0, 0, 1]], 320, 240, distortion=[0.1, 0, 0, 0])
SMALL = Camera([[80, 0, 63.5], [0, 80, 47.5], [0, 0, 1]], 128, 96, distortion=[0.1, 0, 0, 0])
WIDE = Camera([[110, 0, 105], [0, 110, 80], [0, 0, 1]], 212, 160, "equidistant", [0.1, 0, 0, 0])
FINE = Camera([[380, 0, 319.5], [0, 380, 239.5], [0, 0, 1]], 640, 480)
ASIDE = make_pose(Rotation.from_rotvec([0.05, 0.02, 0]).as_matrix(), [0.05, 0.01, 0])


def render(camera, pose=None):
    """A board 1 m before a slanted wall."""
    pose = np.eye(4) if pose is None else pose
    rays = camera.rays(np.indices((camera.height, camera.width))[::-1].reshape(2, -1).T)
    rays, origin = (rays / rays[:, 2:]) @ pose[:3, :3].T, pose[:3, 3]
    wall, board = ((at - origin @ n) / (rays @ n) for n, at in (([0.3, 0, 1], 3), ([0, 0, 1], 1)))
    is_board = (np.abs(origin + board[:, None] * rays)[:, :2] < 0.2).all(axis=1)
    return np.where(is_board, board, wall).reshape(camera.height, -1).astype(np.float32)


def assert_like_the_images_own(depth):
    known, error = depth > 0, np.abs(depth / render(CAMERA) - 1)
    assert known.mean() > 0.93 and np.median(error[known]) < 1e-3
    assert np.mean(error[known] > 0.01) < 0.005
    assert not ((depth > 1.1) & (depth < 2)).any()  # between the board and the wall


def test_small_depth_is_interpolated_but_not_across_edges():
    assert find_registration(("a", "a"), None, SMALL, CAMERA) == (None, "")
    assert_like_the_images_own(resized_depth(render(SMALL), (320, 240)))


@pytest.mark.parametrize(
    "frame, pose, own", [("depth", ASIDE, WIDE), ("depth", ASIDE, FINE), ("colour", None, WIDE)]
)
def test_another_cameras_depth_is_registered(frame, pose, own):
    register, warning = find_registration((frame, "colour"), pose, own, CAMERA)
    assert not warning
    assert_like_the_images_own(register(render(own, pose)))
    with pytest.raises(ValueError, match="its CameraInfo is for"):
        register(render(SMALL))


@pytest.mark.parametrize(
    "pose, own, problem",
    [(None, WIDE, "another field of view, and TF does not"), (ASIDE, None, "need a CameraInfo")],
)
def test_what_registering_lacks_is_named(pose, own, problem):
    with pytest.raises(ValueError, match=problem):
        find_registration(("depth", "colour"), pose, own, CAMERA)
