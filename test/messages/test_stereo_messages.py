"""The baseline from two CameraInfos and TF, with the faults that drivers have."""

from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros import Camera
from ars_magsac_ros.geometry.poses import make_pose
from ars_magsac_ros.messages.cameras import camera_info_fields
from ars_magsac_ros.messages.stereo import rig_from_messages, stereo_info_fields

LEFT = Camera([[400, 0, 320], [0, 400, 240], [0, 0, 1]], 640, 480, distortion=[-0.1, 0, 0, 0])
RIGHT = Camera([[410, 0, 310], [0, 412, 245], [0, 0, 1]], 640, 480, distortion=[-0.12, 0, 0, 0])
TRUE = make_pose(np.eye(3), [-0.1, 0, 0])
FAULTS = [
    (0, 0, "baseline is zero"),
    (0, 40, "wrong sign"),
    (-40, -40, "in both cameras' P"),
    (40, -40, "in both cameras' P"),
    (-40, 0, "cameras are swapped"),
    (0, -40_000, "100 m, which must be in other units"),
]


def info(fields):
    whole = Message(x_offset=0, y_offset=0, width=0, height=0)
    return Message(**fields, binning_x=0, binning_y=0, roi=whole)


def infos(*translations):
    messages = [info(camera_info_fields(LEFT)) for _ in translations]
    for message, translation in zip(messages, translations, strict=True):
        message.p[3] = translation
    return messages


@pytest.mark.parametrize("left, right", [(0, -40), (40, 0), (4, -36)])
@pytest.mark.parametrize("tf", [None, np.eye(4), make_pose(np.eye(3), [-0.11, 0, 0])])
def test_a_sound_baseline_in_p_is_used(left, right, tf):
    rig = rig_from_messages(*infos(left, right), True, tf)
    np.testing.assert_allclose(rig.right_from_left, TRUE, atol=1e-12)
    assert not rig.left.distortion.any()


@pytest.mark.parametrize("left, right, fault", FAULTS)
@pytest.mark.parametrize("rectified", [False, True])
def test_a_faulty_baseline_is_taken_from_tf_or_the_user_or_else_named(
    left, right, fault, rectified
):
    messages = infos(left, right)
    for remedy in ({"right_from_left": TRUE}, {"baseline": 0.1}):
        rig = rig_from_messages(*messages, rectified, **remedy)
        np.testing.assert_allclose(rig.right_from_left, TRUE, atol=1e-12)
    for silent_tf in (None, np.eye(4)):
        with pytest.raises(ValueError, match=fault):
            rig_from_messages(*messages, rectified, silent_tf)


@pytest.mark.parametrize("rectified", [False, True])
def test_frames_with_x_forward_are_not_taken_for_optical_ones(rectified):
    with pytest.raises(ValueError, match="baseline is zero"):
        rig_from_messages(*infos(0, 0), rectified, make_pose(np.eye(3), [0, 0.1, 0]))


def test_swapped_cameras_that_tf_confirms_keep_their_true_geometry():
    rig = rig_from_messages(*infos(-40, 0), True, np.linalg.inv(TRUE))
    assert rig.right_from_left[0, 3] == pytest.approx(0.1) and "swapped" in rig.note


@pytest.mark.parametrize("translation", [[-0.1, 0.004, 0.002], [0.003, -0.1, 0.002]])
def test_raw_images_get_back_the_pose_that_opencv_rectified(translation):
    pose = make_pose(Rotation.from_rotvec([0.02, -0.03, 0.01]).as_matrix(), translation)
    cameras = LEFT.K, LEFT.distortion, RIGHT.K, RIGHT.distortion
    R1, R2, P1, P2, *_ = cv2.stereoRectify(*cameras, (640, 480), pose[:3, :3], pose[:3, 3:])
    left = info(camera_info_fields(LEFT) | {"r": R1.ravel(), "p": P1.ravel()})
    right = info(camera_info_fields(RIGHT) | {"r": R2.ravel(), "p": P2.ravel()})
    rig = rig_from_messages(left, right)
    np.testing.assert_allclose(rig.right_from_left, pose, atol=1e-9)
    assert (rig.left, rig.right) == (LEFT, RIGHT)


@pytest.mark.parametrize("seed", range(10))
def test_any_rig_survives_its_two_messages(seed):
    rng = np.random.default_rng(seed)
    pose = make_pose(Rotation.from_rotvec(rng.normal(0, 0.3, 3)).as_matrix(), rng.normal(0, 0.2, 3))
    rig = rig_from_messages(*map(info, stereo_info_fields(LEFT, RIGHT, pose)))
    np.testing.assert_allclose(rig.right_from_left, pose, atol=1e-12)
    assert (rig.left, rig.right) == (LEFT, RIGHT)
