"""Run by test_odometry_node.py, in a process that can import tf2_msgs."""

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from pose_messages import imu_message, pose_messages
from ros_rig import LATCHED, PERIOD_NS, frame_of, header, open_rig
from sensor_msgs.msg import Imu
from simulated_street import drive
from std_srvs.srv import Trigger
from street_map import Robot, true_base
from tf2_msgs.msg import TFMessage

from ars_magsac_ros import msg
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.geometry.poses import BODY_FROM_OPTICAL, make_pose, quaternion
from ars_magsac_ros.messages.poses import pose_from_message


def link(parent, child, pose, frame=0):
    message = TransformStamped(header=header(frame), child_frame_id=child)
    message.header.frame_id = parent
    place, turn = message.transform.translation, message.transform.rotation
    place.x, place.y, place.z = pose[:3, 3].tolist()
    turn.x, turn.y, turn.z, turn.w = quaternion(pose).tolist()
    return TFMessage(transforms=[message])


def test_a_rear_camera_on_a_mast():
    mast, camera = make_pose(np.eye(3), [0, 0, 1]), parse_mounting("0 0 0.5 0 0.2 3.1416")
    messages = pose_messages(drive([10.0] * 4) @ mast @ camera)
    with open_rig() as rig:
        rig.publisher(TFMessage, "/tf_static", LATCHED).publish(link("mast", "camera", camera))
        moving, poses = (
            rig.publisher(TFMessage, "/tf"),
            rig.publisher(msg.RelativePose, "relative_pose"),
        )
        odom, heard = rig.listen(Odometry, "odom"), rig.listen(TFMessage, "/tf")
        node = rig.start("odometry_node", {"publish_tf": True, "scale_timeout": 0.1})
        poses.publish(messages[0])
        node.await_report("no transform from 'base_link' to 'camera'")
        node.set(scale_timeout=60)
        moving.publish(link("base_link", "mast", mast))
        messages[2].status = messages[2].STATUS_NO_MODEL
        for message in messages[1:]:
            rig.ask(poses, message, odom)

        def broadcast():
            links = [one.transforms[0] for one in heard]
            return [one for one in links if one.child_frame_id == "base_link"]

        rig.wait(lambda: len(broadcast()) == 3)
        assert [frame_of(one.header) for one in broadcast()] == [2, 3, 4]  # also while lost
        assert broadcast()[0].header.frame_id == "odom"
        forward = make_pose(np.eye(3), [1, 0, 0])
        np.testing.assert_allclose(pose_from_message(broadcast()[0]), forward, atol=1e-6)
        np.testing.assert_allclose(pose_from_message(broadcast()[2]), pose_from_message(odom[2]))


@pytest.mark.parametrize(
    ("mounting", "is_optical", "has_optical_child"),
    [
        ("0 0 1 0 0.3 0.5", False, False),
        ("0 0 1 0 1.5708 0", False, True),
        ("0 0 1 0 0 0", True, False),
    ],
)
def test_forward_stays_forward_whatever_the_axes_of_the_images_frame(
    mounting, is_optical, has_optical_child
):
    camera, to_optical = parse_mounting(mounting), make_pose(BODY_FROM_OPTICAL, [0, 0, 0])
    links = link("base_link", "camera", camera if is_optical else camera @ to_optical.T)
    if has_optical_child:
        links.transforms += link("camera", "lens", to_optical).transforms
    with open_rig() as rig:
        rig.publisher(TFMessage, "/tf_static", LATCHED).publish(links)
        poses, odom = rig.publisher(msg.RelativePose, "relative_pose"), rig.listen(Odometry, "odom")
        node = rig.start("odometry_node", {"scale_timeout": 60})
        (step,) = pose_messages(drive([10.0]) @ camera)
        place = pose_from_message(rig.ask(poses, step, odom))[:3, 3]
        np.testing.assert_allclose(place, [1, 0, 0], atol=1e-6)
        assert ("'camera' is not optical" in node.process.log()) != is_optical


def test_a_volatile_publisher_hides_no_static_link_and_a_second_parent_is_named():
    camera = parse_mounting("0 0 1 0 0 0")
    with open_rig() as rig:
        volatile = rig.node.create_publisher(TFMessage, "/tf_static", 1)
        poses, odom = rig.publisher(msg.RelativePose, "relative_pose"), rig.listen(Odometry, "odom")
        node = rig.start("odometry_node", {"scale_timeout": 0.1, "publish_tf": True})
        rig.connect(volatile)
        first, second = pose_messages(drive([10.0] * 2) @ camera)
        poses.publish(first)
        node.await_report("a publisher of /tf_static is not transient local")
        node.set(scale_timeout=60)
        links = link("base_link", "camera", camera)
        links.transforms += link("base_footprint", "base_link", np.eye(4)).transforms
        with node.paused(with_dds=True):  # so that only a transient-local subscription can get it
            rig.publisher(TFMessage, "/tf_static", LATCHED).publish(links)
        rig.ask(poses, second, odom)
        assert "already broadcasts 'base_footprint' -> 'base_link'" in node.process.log()


def test_a_reset_reads_a_joint_that_has_moved_since_the_start():
    camera = parse_mounting("0 0 1 0 0 0")
    turned = make_pose(np.diag([-1.0, -1.0, 1.0]), [0, 0, 0])
    with open_rig() as rig:
        rig.publisher(TFMessage, "/tf_static", LATCHED).publish(link("head", "camera", camera))
        moving = rig.publisher(TFMessage, "/tf")
        poses, odom = rig.publisher(msg.RelativePose, "relative_pose"), rig.listen(Odometry, "odom")
        rig.start("odometry_node", {"scale_timeout": 60})
        for head in (np.eye(4), turned):
            rig.connect(moving)
            moving.publish(link("base_link", "head", head))
            (step,) = pose_messages(drive([10.0]) @ head @ camera)
            place = pose_from_message(rig.ask(poses, step, odom))[:3, 3]
            np.testing.assert_allclose(place, [1, 0, 0], atol=1e-6)
            rig.wait(lambda: not moving.get_subscription_count(), "/tf to be left alone")
            assert rig.call(Trigger, "odometry_node/reset", Trigger.Request()).success


def test_an_imu_on_its_side_is_found_in_tf_and_tells_that_the_base_is_on_a_slope():
    camera, imu = parse_mounting("0 0 1 0 0 0"), parse_mounting("0.1 0 0.2 1.5708 0 0.4")
    up = np.array([np.sin(0.2), 0, np.cos(0.2)])  # in the base's frame
    with open_rig() as rig:
        links = link("base_link", "camera", camera)
        links.transforms += link("base_link", "imu", imu).transforms
        rig.publisher(TFMessage, "/tf_static", LATCHED).publish(links)
        poses, odom = rig.publisher(msg.RelativePose, "relative_pose"), rig.listen(Odometry, "odom")
        samples = rig.publisher(Imu, "imu")
        rig.start("odometry_node", {"imu": True, "scale_timeout": 60})
        for stamp in range(0, 4 * PERIOD_NS, PERIOD_NS // 10):
            samples.publish(imu_message(stamp, (0, 0, 0), 9.81 * up @ imu[:3, :3]))
        (step,) = pose_messages(drive([10.0]) @ camera)
        np.testing.assert_allclose(
            pose_from_message(rig.ask(poses, step, odom))[2, :3], up, atol=0.01
        )


def test_map_to_odom_corrects_the_wheels_odom_once_localised_and_is_sent_again_and_ahead(tmp_path):
    file = str(tmp_path / "street.map")
    with open_rig() as rig:
        Robot(rig, save_map=file).see(range(24))
    wheels_from_map = parse_mounting("30 -4 0 0 0 2") @ make_pose(BODY_FROM_OPTICAL.T, [0, 0, 0])
    with open_rig() as rig:
        wheels, heard = rig.publisher(TFMessage, "/tf"), rig.listen(TFMessage, "/tf")
        robot = Robot(rig, map=file, localise=True, transform_tolerance=50)

        def corrections():
            return [
                one.transforms[0] for one in heard if one.transforms[0].child_frame_id == "odom"
            ]

        for index in range(8, 24):  # ahead of the images, so that the latest is the wrong one
            wheels.publish(link("odom", "base_link", wheels_from_map @ true_base(index), index))
        rig.pause(0.5)
        assert not corrections()
        robot.see(range(8, 20))
        count = len(rig.wait(corrections))
        rig.wait(lambda: len(corrections()) > count + 3)
    last = corrections()[-1]
    assert last.header.frame_id == "map" and frame_of(last.header) > 19 + 500 + 2
    in_map = pose_from_message(last) @ wheels_from_map @ true_base(19)
    np.testing.assert_allclose(in_map, true_base(19), atol=0.3)
