"""rosbag2 and ROS 1 bags: topics, ground truth, speeds, damage, memory, and `convert`."""

import gc
import sqlite3
import tracemalloc

import numpy as np
import pytest
from recordings import (
    CAMERA,
    MOUNTING,
    MOUNTING_TEXT,
    PERIOD,
    START,
    BagMaker,
    assert_follows,
    body_pose,
    brightness,
    pose_values,
    stamps,
    truth_stamps,
    tum_rows,
)

from ars_magsac_ros import Camera, Matches
from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import Frame, open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.features import Features
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.messages import typestore as message_types

STORAGES = ["mcap", "sqlite3", "ros1"]
ZOOMED = Camera([[90, 0, 31.5], [0, 90, 23.5], [0, 0, 1]], 64, 48)


@pytest.mark.parametrize(
    "storage, compression",
    [*((one, None) for one in STORAGES), ("mcap", "STORAGE"), ("mcap", "FILE")]
    + [("sqlite3", "MESSAGE"), ("sqlite3", "FILE"), ("ros1", "BZ2"), ("ros1", "LZ4")],
)
def test_images_calibration_and_late_odometry_are_found_in_every_storage(
    tmp_path, storage, compression
):
    maker = BagMaker(storage).add_camera(4)
    maker.add_odometry("/mocap", truth_stamps(4), delay=10 * PERIOD)
    maker.add_tf("/tf_static", 0, "base_link", "/optical", MOUNTING)
    sequence = open_sequence(maker.write(tmp_path, compression))
    assert (sequence.frame_count, brightness(sequence)) == (4, [0, 1, 2, 3])
    assert all(frame.camera == CAMERA for frame in sequence)
    assert_follows(sequence)


def test_a_stereo_bag_lists_its_cameras_and_pairs_each_with_its_calibration(tmp_path):
    path = BagMaker().add_camera(2, "/left").add_camera(2, "/right", ZOOMED).write(tmp_path)
    for topic in (None, "/middle"):
        with pytest.raises(ValueError, match="--topic: /left/image_raw, /right/image_raw"):
            open_sequence(path, topic=topic)
    assert next(iter(open_sequence(path, topic="right/image_raw"))).camera == ZOOMED
    crossed = open_sequence(path, topic="/right/image_raw", camera_info_topic="/left/camera_info")
    assert next(iter(crossed)).camera == CAMERA


def test_another_cameras_calibration_is_not_borrowed(tmp_path):
    maker = BagMaker().add_camera(2, "/front")
    maker.add_image("/rear/image", START, 0, frame_id="rear")
    with pytest.raises(ValueError, match="/front/camera_info may belong to another camera"):
        open_sequence(maker.write(tmp_path), topic="/rear/image")


def test_a_bag_without_images_lists_what_it_has(tmp_path):
    maker = BagMaker()
    maker.add_odometry("/odom", stamps(1))
    with pytest.raises(ValueError, match=r"no topic with images.*/odom \(nav_msgs/msg/Odometry\)"):
        open_sequence(maker.write(tmp_path))


def test_each_frame_has_the_calibration_of_its_time(tmp_path):
    maker = BagMaker().add_camera(4)
    maker.add_info("/camera/camera_info", START + 2 * PERIOD, ZOOMED)
    cameras = [frame.camera for frame in open_sequence(maker.write(tmp_path))]
    assert cameras == [CAMERA, CAMERA, ZOOMED, ZOOMED]


def test_an_all_zero_calibration_is_named_and_can_be_replaced(tmp_path):
    maker = BagMaker()
    maker.add_image("/image", START, 0)
    maker.add_info("/camera_info", START, CAMERA, k=np.zeros(9))
    path = maker.write(tmp_path)
    sequence = open_sequence(path)
    assert next(iter(sequence)).camera is None
    assert any("/camera_info K is all zero" in note for note in sequence.notes)
    assert next(iter(open_sequence(path, camera=ZOOMED))).camera == ZOOMED


def test_poses_are_not_used_until_the_cameras_mounting_is_known(tmp_path):
    maker = BagMaker("ros1").add_camera(3)
    for stamp in truth_stamps(3):
        maker.add(
            "/rig", "geometry_msgs/msg/PoseStamped", stamp, pose=pose_values(body_pose(stamp))
        )
    maker.add("/rig", "geometry_msgs/msg/PoseStamped", START + 1)  # zeros: the tracker was lost
    path = maker.write(tmp_path)
    assert not open_sequence(path).has_ground_truth
    with pytest.raises(ValueError, match="/rig follows is unknown: give --camera-pose"):
        open_sequence(path, ground_truth="/rig")
    assert_follows(open_sequence(path, camera_pose=MOUNTING_TEXT))


def test_several_pose_topics_are_listed_and_a_file_can_replace_them(tmp_path):
    maker = BagMaker().add_camera(3)
    for topic in ("/mocap", "/wheels"):
        maker.add_odometry(topic, truth_stamps(3))
    path = maker.write(tmp_path)
    with pytest.raises(ValueError, match="--ground-truth: /mocap, /wheels or none"):
        open_sequence(path)
    (tmp_path / "truth.txt").write_text(tum_rows(truth_stamps(3)))
    for source in ("mocap", tmp_path / "truth.txt"):
        assert_follows(open_sequence(path, ground_truth=source, camera_pose=MOUNTING_TEXT))


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_truth_follows_a_chain_of_transforms_at_different_rates(tmp_path, storage):
    maker, drift = BagMaker(storage).add_camera(150), body_pose(START + 10**9)
    maker.add_tf("/tf_static", 0, "base_link", "optical", MOUNTING)
    for stamp in truth_stamps(150):
        maker.add_tf("/tf", stamp, "odom", "base_link", invert(drift) @ body_pose(stamp))
    for stamp in range(START - PERIOD, START + 170 * PERIOD, 10 * PERIOD):
        maker.add_tf("/tf", stamp, "map", "odom", drift, delay=4 * PERIOD)
        maker.add_tf("/tf", 2 * 10**18, "base_link", "lidar", drift, delay=stamp - 2 * 10**18)
    path = maker.write(tmp_path)
    assert_follows(open_sequence(path, step=7))
    assert_follows(open_sequence(path, ground_truth="tf:map:base_link", start=140))
    (last,) = open_sequence(path, ground_truth="tf:odom", start=149)
    expected = invert(drift) @ body_pose(last.stamp_ns) @ MOUNTING
    np.testing.assert_allclose(last.world_from_camera, expected, atol=1e-9)
    with pytest.raises(ValueError, match="its frames: base_link, lidar, map, odom, optical"):
        open_sequence(path, ground_truth="tf:earth")


def test_speeds_arrive_once_and_reach_past_each_frame(tmp_path):
    maker = BagMaker().add_camera(4)
    maker.add_odometry("/wheels", truth_stamps(4), speed=-1.5)
    maker.add_tf("/tf_static", 0, "base_link", "optical", MOUNTING)
    sequence, seen = open_sequence(maker.write(tmp_path), speed_topic="auto"), []
    for frame in sequence:
        seen += frame.speeds
        assert seen[-2][0] < frame.stamp_ns <= seen[-1][0]
    assert seen == [(stamp, -1.5) for stamp in truth_stamps(4)][: len(seen)]
    assert not sequence.has_ground_truth  # the wheels cannot judge what they have scaled


def test_a_bare_twist_counts_only_when_named_and_has_the_time_of_recording(tmp_path):
    maker = BagMaker().add_camera(1)
    maker.add("/cmd_vel", message_types.TWIST, START + 5, linear={"x": 3.0, "y": 4.0})
    path = maker.write(tmp_path)
    with pytest.raises(ValueError, match="no topic with speeds.*/cmd_vel"):
        open_sequence(path, speed_topic="auto")
    (frame,) = open_sequence(path, speed_topic="/cmd_vel")
    assert frame.speeds == ((START + 5, 5.0),)


def test_the_ground_truth_gives_speeds_only_on_request(tmp_path):
    maker = BagMaker().add_camera(2)
    maker.add_odometry("/ground_truth", truth_stamps(2))
    path = maker.write(tmp_path)
    with pytest.raises(ValueError, match="no speed besides its ground truth"):
        open_sequence(path, speed_topic="auto")
    assert open_sequence(path, speed_topic="/ground_truth").has_speed


def test_late_and_repeated_frames_are_dropped_and_counted(tmp_path, caplog):
    maker = BagMaker().add_camera(3)
    maker.add_image("/camera/image_raw", START + PERIOD, 8, delay=1)
    maker.add_image("/camera/image_raw", START + 5, 9, delay=PERIOD)
    assert brightness(open_sequence(maker.write(tmp_path))) == [0, 1, 2]
    assert "dropped 2 messages" in caplog.text


def test_images_without_stamps_take_the_time_of_recording(tmp_path):
    maker = BagMaker()
    for stamp in stamps(3):
        maker.add_image("/image", 0, 0, delay=stamp)
    assert [frame.stamp_ns for frame in open_sequence(maker.write(tmp_path))] == stamps(3)


@pytest.mark.parametrize("bad", [0, 2])
def test_a_malformed_message_is_named_or_skipped(tmp_path, bad):
    maker = BagMaker().add_camera(4)
    maker.records[bad] = (*maker.records[bad][:3], maker.records[bad][3][:100])
    maker.add_image("/camera/image_raw", START + 9 * PERIOD, 0, encoding="rgb8")
    path = maker.write(tmp_path)
    with pytest.raises(ValueError, match="message on /camera/image_raw is truncated"):
        list(open_sequence(path))
    with pytest.raises(ValueError, match="message 4 on /camera/image_raw: .*step"):
        list(open_sequence(path, start=3))
    assert brightness(open_sequence(path, skip_damaged=True)) == sorted({0, 1, 2, 3} - {bad})


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("size", [0, 60])
def test_a_bag_that_is_cut_before_its_first_message_is_named_as_truncated(tmp_path, storage, size):
    path = BagMaker(storage).add_camera(20).write(tmp_path)
    file = path if storage == "ros1" else next(path.glob("made*"))
    file.write_bytes(file.read_bytes()[:size])
    with pytest.raises(ValueError, match="made.* is truncated"):
        list(open_sequence(path))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_storage_file_opens_alone_or_without_its_metadata(tmp_path, storage):
    path = BagMaker(storage).add_camera(2).write(tmp_path)
    assert brightness(open_sequence(path / "metadata.yaml")) == [0, 1]
    (path / "metadata.yaml").unlink()
    assert brightness(open_sequence(path)) == brightness(open_sequence(*path.iterdir())) == [0, 1]


def test_matches_keep_their_reference_and_its_truth_also_without_recorded_types(tmp_path):
    times, references = stamps(5)[1:], [START, START, START + 2 * PERIOD, START]
    frames = [
        Frame(
            stamp,
            "",
            matches=Matches([[1, 2]], [[3, index]], snn_ratio=[0.5]),
            reference_stamp_ns=reference,
            size=(64, 48),
            camera=CAMERA,
            world_from_camera=body_pose(stamp),
            world_from_reference=body_pose(reference),
        )
        for index, (stamp, reference) in enumerate(zip(times, references, strict=True))
    ]
    write_bag(tmp_path / "bag", frames, storage="sqlite3")
    database = sqlite3.connect(tmp_path / "bag/bag.db3", isolation_level=None)
    database.execute("DELETE FROM message_definitions")  # as recorded by Humble
    database.close()
    found = list(open_sequence(tmp_path / "bag"))
    assert [frame.matches.points2[0, 1] for frame in found] == [0, 1, 2, 3]
    assert [frame.reference_stamp_ns for frame in found] == references
    assert_follows(found, np.eye(4))
    for frame, reference in zip(found, references, strict=True):
        np.testing.assert_allclose(frame.world_from_reference, body_pose(reference), atol=1e-9)


def test_a_bag_of_features_is_read_by_the_definition_that_it_holds(tmp_path):
    maker = BagMaker()
    text, _ = maker.store.generate_msgdef(message_types.FEATURES, ros_version=2)
    maker.store = message_types.make_typestore(
        recorded={message_types.FEATURES: "string extra\n" + text}
    )
    values = {"points": [1, 2], "descriptors": [7, 9], "descriptor_length": 2, "descriptor_type": 1}
    maker.add("/features", message_types.FEATURES, START, extra="new", **values)
    sequence = open_sequence(maker.write(tmp_path))
    (frame,) = sequence
    assert sequence.content == "features" and isinstance(frame.features, Features)
    assert frame.features.descriptors.tolist() == [[7, 9]]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_memory_stays_flat_on_a_bag_ten_times_as_long(tmp_path, storage):
    def peak_bytes(count):
        image = np.zeros((240, 320), np.uint8)
        frames = (
            Frame(stamp, "", image, world_from_camera=body_pose(stamp), speeds=((stamp, 1.0),))
            for stamp in stamps(count)
        )
        write_bag(tmp_path / str(count), frames, storage=storage)
        sequence = open_sequence(tmp_path / str(count), speed_topic="auto")
        gc.collect()
        tracemalloc.start()
        try:
            assert sum(frame.world_from_camera is not None for frame in sequence) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(400) - peak_bytes(40) < 1_000_000  # of 28 MB more in the bag


@pytest.mark.parametrize("flags", [[], ["--storage", "sqlite3", "--compressed"]])
@pytest.mark.parametrize("data", ["demo", "kitti_plain", "euroc_flying", "bags/tiny_svo.bag"])
def test_a_converted_bag_replays_the_frames_of_its_source(request, tmp_path, data, flags):
    source = data if data == "demo" else str(request.getfixturevalue("shared_data") / data)
    bag = tmp_path / "bag"
    assert main(["convert", source, "--out", str(bag), "--max-frames", "3", *flags]) == 0
    original = open_sequence(source, max_frames=3)
    replay = open_sequence(bag, speed_topic="auto" if original.has_speed else None)
    assert replay.synthetic == (data == "demo")
    for before, after in zip(original, replay, strict=True):
        np.testing.assert_array_equal(before.image, after.image)
        assert (before.stamp_ns, before.camera) == (after.stamp_ns, after.camera)
        assert before.speeds == after.speeds
        if original.has_ground_truth:
            np.testing.assert_allclose(
                before.world_from_camera, after.world_from_camera, atol=1e-12
            )


def test_convert_neither_overwrites_nor_leaves_half_a_bag(tmp_path, capsys):
    maker = BagMaker().add_camera(2)
    maker.add_image("/camera/image_raw", START + 9 * PERIOD, 0, encoding="rgb8")
    source = maker.write(tmp_path)
    assert main(["convert", str(source), "--out", str(source)]) == 2
    assert "already exists" in capsys.readouterr().err
    assert main(["convert", str(source), "--out", str(tmp_path / "new")]) == 2
    assert list(tmp_path.iterdir()) == [source]
    assert brightness(open_sequence(source, max_frames=2)) == [0, 1]


def test_odometry_on_a_converted_bag_gives_the_trajectory_of_the_folder(shared_data, tmp_path):
    folder, bag = shared_data / "kitti_plain", tmp_path / "bag"
    assert main(["convert", str(folder), "--out", str(bag), "--max-frames", "4"]) == 0
    flags = ["--max-frames", "4", "--detector", "orb", "--scale", "ground_truth"]
    trajectories = []
    for data in (folder, bag):
        assert main(["run", str(data), "--out", str(tmp_path / "runs" / data.name), *flags]) == 0
        trajectories.append(np.loadtxt(tmp_path / "runs" / data.name / "trajectory.tum"))
    assert np.linalg.norm(trajectories[0][-1, 1:4]) > 2
    np.testing.assert_allclose(*trajectories, atol=1e-9)
