"""`run` finds the focal length itself."""

import json
import shutil

import PIL.Image
import pytest

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.files.image_header import exif_focal_length


def write_drive(folder, **tags):
    frames = list(open_sequence("demo", max_frames=5))
    exif = PIL.Image.Exif()
    exif[34665] = {int(name[1:]): value for name, value in tags.items()}
    folder.mkdir()
    for index, frame in enumerate(frames):
        PIL.Image.fromarray(frame.image).save(folder / f"{index}.jpg", quality=95, exif=exif)
    return frames[0].camera


def test_exif_gives_it(tmp_path, capsys):
    camera = write_drive(tmp_path / "photos", _41989=28)
    assert main(["run", str(tmp_path / "photos"), "--out", str(tmp_path / "out")]) == 0
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    diagonal = (camera.width**2 + camera.height**2) ** 0.5
    assert metrics["focal_length_px"] == pytest.approx(28 / 43.267 * diagonal, rel=1e-4)
    assert "from EXIF" in capsys.readouterr().err and metrics["frames"] == 5


def test_a_sensors_resolution_serves_too_and_shrinks_with_the_image(tmp_path):
    write_drive(tmp_path / "photos", _37386=8.0, _41486=2500.0, _41488=3, _40962=2560, _40963=1440)
    assert exif_focal_length(tmp_path / "photos/0.jpg", (640, 360)) == pytest.approx(500)


def test_a_straight_drive_is_refused_with_the_cause(tmp_path, capsys):
    write_drive(tmp_path / "photos", _41989=0)
    assert main(["run", str(tmp_path / "photos"), "--out", str(tmp_path / "out")]) == 2
    said = capsys.readouterr().err
    assert "--camera" in said and "hides the focal length" in said


@pytest.mark.slow
def test_the_pairs_of_a_hand_held_camera_show_it(shared_data, tmp_path):
    source = shared_data / "rgbd/hololens"
    (tmp_path / "images").mkdir()
    for file in sorted((source / "rgb").iterdir())[:120:3]:
        shutil.copy(file, tmp_path / "images")
    assert main(["run", str(tmp_path / "images"), "--out", str(tmp_path / "out")]) == 0
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    true = next(iter(open_sequence(source))).camera.K[0, 0]
    assert (
        abs(metrics["focal_length_px"] - true) < 2 * metrics["focal_length_sigma_px"] < 0.2 * true
    )
