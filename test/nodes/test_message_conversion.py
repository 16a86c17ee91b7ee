import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ars_magsac_ros.messages.poses import pose_from_message

geometry_msgs = pytest.importorskip("geometry_msgs.msg")
conversion = pytest.importorskip("ars_magsac_ros.nodes.conversion")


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
