import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ars_magsac_ros.features import create_detector
from ars_magsac_ros.messages.poses import pose_from_message
from ars_magsac_ros.odometry.frames import quantised

geometry_msgs = pytest.importorskip("geometry_msgs.msg")
conversion = pytest.importorskip("ars_magsac_ros.nodes.runtime.conversion")


@given(st.tuples(*[st.floats(-4, 4)] * 3))
@example((np.pi, 0, 0))
@example((0, np.pi, 0))
@example((0, 0, np.pi))
@example((1e-9, 0, 0))
def test_any_rotation_survives_a_pose_message(turn):
    rotation = Rotation.from_rotvec(turn).as_matrix()
    pose = conversion.fill_pose(geometry_msgs.Pose(), rotation, np.zeros(3))
    np.testing.assert_allclose(pose_from_message(pose)[:3, :3], rotation, atol=1e-14)
    assert pose.orientation.w >= 0


@given(st.text("abé/_", max_size=17), st.integers(0, 5), st.integers(-(10**12), 10**18))
def test_a_path_kept_as_bytes_is_what_ros_reads_back(frame_id, count, start):
    from nav_msgs.msg import Path
    from rclpy.serialization import deserialize_message

    from ars_magsac_ros.nodes.trajectory.serialized_path import SerializedPath

    path, poses = SerializedPath(frame_id, 3), []
    for index in range(count):
        rotation = Rotation.from_rotvec([index, 1, 2]).as_matrix()
        pose = conversion.fill_pose(geometry_msgs.Pose(), rotation, np.arange(3.0) + index)
        header = conversion.header_message(start + index, frame_id)
        poses.append(geometry_msgs.PoseStamped(header=header, pose=pose))
        path.append(start + index, pose)
    expected = Path(header=conversion.header_message(7, frame_id), poses=poses[-3:])
    assert deserialize_message(path.serialized(7), Path) == expected


@pytest.mark.parametrize(("detector", "length"), [("rootsift", 128), ("orb", 32)])
def test_compact_features_are_the_bytes_that_the_map_keeps(detector, length):
    image = np.random.default_rng(0).integers(0, 256, (30, 40), np.uint8).repeat(4, 0).repeat(4, 1)
    features = create_detector(detector).detect(image)
    view = conversion.View(conversion.header_message(0, "camera"), (160, 120))
    message = conversion.features_message(view, features, compact=True)
    assert len(message.descriptors) == length * len(features) > 0
    received, kept = conversion.compact_features_from_message(message), quantised(features)
    assert type(received) is type(kept)
    np.testing.assert_array_equal(received.descriptors, kept.descriptors)
    np.testing.assert_array_equal(received.scale, features.scale)
