"""KITTI's raw drives, DSO's times, rotation flags and thermal images."""

import shutil
import struct

import cv2
import numpy as np
import pytest
from recordings import CAMERA, picture, write_pictures

from ars_magsac_ros import Camera, estimate_relative_pose
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.kitti import is_kitti
from ars_magsac_ros.features import create_detector, match_features

DRIVE = "kitti_raw/2011_09_26/2011_09_26_drive_0005_sync"
UPRIGHT = Camera([[50, 0, 23.5], [0, 50, 31.5], [0, 0, 1]], 48, 64)


@pytest.mark.parametrize("path", ["kitti_raw", f"{DRIVE}/..", DRIVE, f"{DRIVE}/image_00/data"])
def test_a_raw_kitti_drive_opens_from_any_level(shared_data, path):
    sequence = open_sequence(shared_data / path)
    frame = next(iter(sequence))
    assert is_kitti(shared_data / path) and sequence.frame_count == 6
    assert frame.stamp_ns == 1_317_042_272_351_950_336
    assert frame.camera == Camera(
        [[721.5377, 0, 609.5593], [0, 721.5377, 172.854], [0, 0, 1]], 1242, 375
    )


def test_oxts_agrees_with_the_motion_in_the_images_and_with_its_own_speed(shared_data):
    first, last = open_sequence(shared_data / DRIVE, step=5)
    truth = np.linalg.inv(last.world_from_camera) @ first.world_from_camera
    detect = create_detector("orb").detect
    pose = estimate_relative_pose(
        match_features(detect(first.image), detect(last.image)), first.camera
    )
    travelled = np.linalg.norm(truth[:3, 3])
    assert np.degrees(np.linalg.norm(cv2.Rodrigues(pose.R.T @ truth[:3, :3])[0])) < 0.3
    assert np.degrees(np.arccos(pose.t @ truth[:3, 3] / travelled)) < 5
    assert travelled / ((last.stamp_ns - first.stamp_ns) * 1e-9) == pytest.approx(3.5, rel=0.1)


def test_one_of_several_raw_drives_is_chosen_by_its_number(shared_data, tmp_path):
    for number in ("0005", "0009"):
        (tmp_path / f"2011_09_26_drive_{number}_sync").symlink_to(shared_data / DRIVE, True)
    with pytest.raises(ValueError, match="several drives; choose with --sequence"):
        open_sequence(tmp_path)
    assert "drive_0009" in open_sequence(tmp_path, sequence=9).notes[0]


def test_a_raw_drive_without_its_days_calibration_has_no_truth(shared_data, tmp_path):
    sequence = open_sequence(shutil.copytree(shared_data / DRIVE, tmp_path / "drive"))
    assert not sequence.has_ground_truth and any("oxts" in note for note in sequence.notes)


@pytest.mark.parametrize("exposure", ["", " 16.6"])
@pytest.mark.parametrize("path", ["", "images"])
def test_dso_times_go_by_the_frames_numbers(tmp_path, path, exposure):
    write_pictures(tmp_path / "images", ["00001.png", "00003.png"])
    (tmp_path / "times.txt").write_text("".join(f"{i:05d} 100.{i}{exposure}\n" for i in range(5)))
    stamps = [frame.stamp_ns for frame in open_sequence(tmp_path / path)]
    assert stamps == [100_100_000_000, 100_300_000_000]


def marked_picture():
    image = picture(0)
    image[:16, :16] = 250
    return image


def write_turned_video(folder):
    path = folder / "clip.mp4"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 20, (64, 48), False)
    writer.write(marked_picture())
    writer.release()
    data = bytearray(path.read_bytes())
    matrix = data.index(b"tkhd") + 44  # as a phone held upright sets it
    data[matrix : matrix + 20] = struct.pack(">5i", 0, 1 << 16, 0, -(1 << 16), 0)
    path.write_bytes(data)
    return path


def write_turned_photo(folder):
    jpeg = cv2.imencode(".jpg", marked_picture())[1].tobytes()
    exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x112, 3, 1, 6, 0, 0)
    segment = b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif
    (folder / "0.jpg").write_bytes(jpeg[:2] + segment + jpeg[2:])
    return folder


@pytest.mark.parametrize("write", [write_turned_video, write_turned_photo])
@pytest.mark.parametrize("camera, turns", [(CAMERA, 0), (UPRIGHT, -1), (None, 0)])
def test_the_orientation_is_the_one_that_fits_the_calibration(tmp_path, write, camera, turns):
    sequence = open_sequence(write(tmp_path), camera=camera)
    (frame,) = sequence
    assert np.abs(frame.image.astype(int) - np.rot90(marked_picture(), turns)).mean() < 3
    assert any("90" in note for note in sequence.notes)


def test_four_numbers_and_a_rescaled_calibration_give_the_camera(tmp_path):
    write_pictures(tmp_path, ["0.png"])
    large = Camera([[100, 0, 63.5], [0, 100, 47.5], [0, 0, 1]], 128, 96)
    for options in ({"camera": "50 50 31.5 23.5"}, {"camera": large, "rescale_calibration": True}):
        assert next(iter(open_sequence(tmp_path, **options))).camera == CAMERA


def test_thermal_images_keep_their_look_when_something_warm_enters(tmp_path):
    scene = np.random.default_rng(0).integers(30_000, 30_200, (48, 64)).astype(np.uint16)
    for index in range(2):
        cv2.imwrite(str(tmp_path / f"{index}.png"), scene)
        scene[:8] += 2000
    before, after = (frame.image[8:].astype(int) for frame in open_sequence(tmp_path))
    assert before.std() > 30 and np.abs(before - after).max() < 8
