"""The guides' commands and Python run, on a few rendered frames. Every page's commands parse."""

import ast
import importlib
import re
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from manual import PAGES, ROOT, blocks, commands, page_named

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.files.installation import config_path
from ars_magsac_ros.fitting import __main__ as fitting
from ars_magsac_ros.nodes.launch_arguments import LaunchFile

FRAMES = 8
# Commands on this data are only parsed. So are those that start nodes, which test/nodes runs.
NOT_RUN = {"kitti", "colmap_project"}
# Not ours to check. CI builds and installs in these ways.
OTHER_PROGRAMS = re.compile(
    r"(cd|cmake|colcon|dask|git|rosdep|source|sudo|ros2 (topic|param|service)) "
    r"|ros2 launch realsense2_camera |python3 -m pytest "
)


class ParsedError(Exception):
    """Stops a program when it has accepted its arguments."""


def stop(*_):
    raise ParsedError


def parse_command(arguments, monkeypatch):
    module = f"cli.{arguments[0]}"
    if arguments[0] == "experiment":
        module = f"experiments.{arguments[1].replace('-', '_')}"
    with monkeypatch.context() as patch, pytest.raises(ParsedError):
        patch.setattr(f"ars_magsac_ros.{module}.run", stop)
        main(arguments)


def plan_launch(name, *arguments):
    """The launch system may be missing, so this takes from the file only its `ARGUMENTS`."""
    file, names = ast.parse((ROOT / "launch" / name).read_text()), {}
    file.body = [one for one in file.body if not getattr(one, "module", "").endswith("launching")]
    exec(compile(file, name, "exec"), names)
    given = dict(argument.split(":=") for argument in arguments)
    LaunchFile(name.replace("launch.py", "yaml"), names["ARGUMENTS"]).plan(given, warn=pytest.fail)


def check_parameters(node, arguments):
    settings = importlib.import_module(f"ars_magsac_ros.nodes.{node}").SETTINGS
    for flag, argument in zip(arguments, arguments[1:], strict=False):
        if flag == "-p":
            name, text = argument.split(":=")
            (setting,) = (one for one in settings if one.name == name)
            setting.checked(yaml.safe_load(text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_command_of_a_page_is_accepted(page, monkeypatch):
    monkeypatch.setattr(fitting, "find_pair_sets", stop)
    for words in commands(page):
        match words:
            case ["ars-magsac", *arguments]:
                parse_command(arguments, monkeypatch)
            case ["python", "-m", "ars_magsac_ros.fitting", *arguments]:
                with pytest.raises(ParsedError):
                    fitting.main(arguments)
            case ["ros2", "launch", "ars_magsac_ros", *arguments]:
                plan_launch(*arguments)
            case ["ros2", "run", "ars_magsac_ros", node, *arguments]:
                check_parameters(node, arguments)
            case [program, *arguments] if program.startswith("$VIRTUAL_ENV/lib/ars_magsac_ros/"):
                check_parameters(Path(program).name, arguments)
            case ["make", target, *_]:
                assert f"\n{target}:" in (ROOT / "Makefile").read_text()
            case ["pip", "install", package]:
                for extra in re.findall(r"\[(\w+)\]", package):
                    assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text()
            case ["python" | "python3", script, *_] if script.endswith(".py"):
                assert (ROOT / script).is_file()  # test/offline and test/nodes run the examples
            case _:
                assert OTHER_PROGRAMS.match(" ".join(words)), f"nothing checks {words}"


@pytest.fixture(scope="module")
def frames():
    return list(open_sequence("demo", scale="depth", max_frames=FRAMES))


@pytest.fixture(scope="module")
def users_files(frames, tmp_path_factory):
    """What the guides take a reader to have."""
    folder, camera = tmp_path_factory.mktemp("user"), frames[0].camera
    flags = ["--scale=depth", "--imu", f"--max-frames={FRAMES}"]
    assert main(["convert", "demo", *flags, f"--out={folder / 'my_bag'}"]) == 0
    shutil.copytree(folder / "my_bag", folder / "other_bag")
    size = camera.width, camera.height
    video = cv2.VideoWriter(str(folder / "clip.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), 10, size)
    for frame in frames:
        video.write(cv2.cvtColor(frame.image, cv2.COLOR_GRAY2BGR))
    video.release()
    cv2.imwrite(str(folder / "first.png"), frames[0].image)
    cv2.imwrite(str(folder / "second.png"), frames[2].image)
    calibration = {"image_width": size[0], "image_height": size[1]}
    calibration["camera_matrix"] = {"rows": 3, "cols": 3, "data": camera.K.ravel().tolist()}
    calibration["distortion_coefficients"] = {"rows": 1, "cols": 5, "data": [0] * 5}
    (folder / "camera_info.yaml").write_text(yaml.safe_dump(calibration))
    rows = [(f.stamp_ns / 1e9, *f.world_from_camera[:3, 3], 0, 0, 0, 1) for f in frames]
    np.savetxt(folder / "other_odometry.tum", rows, "%.6f")
    (suite,) = blocks(page_named("recording"), "yaml")
    (folder / "suite.yaml").write_text(re.sub(r"repeats: \d+", "repeats: 1", suite))
    return folder


@pytest.fixture
def in_users_folder(users_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(users_files, tmp_path / "user"))


def shortened(arguments):
    if arguments[1:2] in (["demo"], ["demo-block"]):
        return [*arguments, f"--max-frames={FRAMES}"]
    if arguments[0] != "train":
        return arguments
    config = {"stage_one": {}}
    if "--config" in arguments:
        preset = config_path(f"train_{arguments[arguments.index('--config') + 1]}.yaml")
        config = yaml.safe_load(preset.read_text())
    for stage in config.keys() & {"stage_one", "stage_two"}:
        config[stage]["steps"] = 2
    Path("short.yaml").write_text(yaml.safe_dump(config))
    return [*arguments, "--config=short.yaml"]


@pytest.mark.filterwarnings("error::UserWarning:ars_magsac_ros")
@pytest.mark.parametrize("name", ["README", "recording", "library", "training"])
def test_a_guides_commands_run_in_their_order(name, in_users_folder, capsys):
    runnable = [
        words[1:]
        for words in commands(page_named(name))
        if words[0] == "ars-magsac" and words[1] != "demo" and not NOT_RUN & set(words)
    ]
    assert runnable
    for arguments in runnable:
        assert main(shortened(arguments)) == 0, (arguments, capsys.readouterr().err)
        assert "--out" not in arguments or Path(arguments[arguments.index("--out") + 1]).exists()


@pytest.mark.parametrize(
    ("name", "printed"), [("README", "OK"), ("library", "[["), ("front_end", "OK [")]
)
def test_a_guides_python_runs_as_printed(name, printed, frames, in_users_folder, capsys):
    first, second, detect = frames[0], frames[2], create_detector("orb", None).detect
    matches = match_features(detect(first.image), detect(second.image))
    rays, (x, y) = first.camera.rays(matches.points1), matches.points1.round().astype(int).T
    names = {
        "image1": first.image,
        "image2": second.image,
        "points1": matches.points1,
        "points2": matches.points2,
        "ratios": matches.snn_ratio,
        "down1": -first.world_from_camera[2, :3],
        "down2": -second.world_from_camera[2, :3],
        "pixels": matches.points2,
        "points": rays / rays[:, 2:] * first.depth[y, x, None],
        "images": [(frame.stamp_ns, frame.image) for frame in frames[:3]],
        "detect": detect,
        "camera": first.camera,
    }
    for code in blocks(page_named(name), "python"):
        exec(code, names)
    assert printed in capsys.readouterr().out
