"""Trajectory files as other tools write them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ars_magsac_ros.datasets.ground_truth import read_stamped_poses
from ars_magsac_ros.geometry.poses import pose_from_quaternion

STAMPS = [1_700_000_000_250_000_000 + 100_000_000 * index for index in range(3)]
XYZW = [0.1, -0.5, 0.7, 0.5]
POSES = [pose_from_quaternion([1.5 + index, -2, 0.25], XYZW) for index in range(3)]
TUM = "{s} {x} {y} {z} {qx} {qy} {qz} {qw}"
EUROC = "{ns},{x},{y},{z},{qw},{qx},{qy},{qz}"
COMMAS = "{x},{y},{z},{qx},{qy},{qz},{qw}"


def saved(folder, heading, row):
    lines = [heading]
    for stamp, pose in zip(STAMPS, POSES, strict=True):
        sec, nsec = divmod(stamp, 10**9)
        times = {"s": f"{sec}.{nsec:09}", "ms": stamp // 10**6, "us": stamp // 1000, "ns": stamp}
        values = zip(["x", "y", "z", "qx", "qy", "qz", "qw"], [*pose[:3, 3], *XYZW], strict=True)
        extras = {"sec": sec, "nsec": nsec, "matrix": " ".join(map(str, pose[:3].ravel()))}
        millimetres = ",".join(map(str, 1000 * pose[:3, 3]))
        lines.append(row.format(**times, **dict(values), **extras, mm=millimetres))
    (folder / "truth.txt").write_text("\n".join(lines))
    return folder / "truth.txt"


def assert_right(path):
    stamps, poses = zip(*read_stamped_poses(path), strict=True)
    assert list(stamps) == STAMPS
    np.testing.assert_allclose(poses, POSES, atol=1e-12)


RIGHT = {
    "TUM": ("# ground truth trajectory\n# timestamp tx ty tz qx qy qz qw", TUM),
    "TUM, unnamed": ("", TUM),
    "prose": ("# positions x y z are in metres", TUM),
    "prose with the order": ("# time, position, qw, qx, qy, qz", EUROC.replace(",", " ")),
    "the order as a word": ("# stamp position(xyz) quaternion(wxyz)", EUROC.replace(",", " ")),
    "the order in brackets": ("# time, position, rotation (w, x, y, z)", EUROC.replace(",", " ")),
    "the order by the scalar": ("# Quaternions are scalar-last.", "{ns}," + COMMAS),
    "axes without prefixes": ("time,x,y,z,x,y,z,w", "{ns}," + COMMAS),
    "a unit in full": ("time,x_millimetres,y_mm,z_mm,qx,qy,qz,qw", "{s},{mm},{qx},{qy},{qz},{qw}"),
    "a tracker's empty cells": ("time,x,y,z,qw,qx,qy,qz", "{ns},,,,,,,\n" + EUROC),
    "a tracker's NaN and zeros": ("", TUM + "\n{s}" + " NaN" * 7 + "\n{s}" + " 0.0" * 7),
    "EuRoC": (
        "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], "
        "q_RS_y [], q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1], "
        "b_w_RS_S_x [rad s^-1], b_w_RS_S_y [rad s^-1], b_w_RS_S_z [rad s^-1]",
        EUROC + ",0" * 6,
    ),
    "EuRoC, unnamed": ("", EUROC + ",0" * 9),
    "VINS": ("", EUROC + ",0,0,0,"),
    "ORB-SLAM3": ("", TUM.replace("{s}", "{ns}.000000")),
    "OpenVINS": ("# timestamp(s) tx ty tz qx qy qz qw Pr11 Pr12 Pt11", TUM),
    "UZH-FPV": ("# id timestamp tx ty tz qx qy qz qw", "7 " + TUM),
    "twelve columns": ("t x y z qx qy qz qw vx vy vz speed", TUM + " 0 0 0 0"),
    "milliseconds": ("", TUM.replace("{s}", "{ms}")),
    "microseconds": ("Timestamp,PosX,PosY,PosZ,RotX,RotY,RotZ,RotW", "{us}," + COMMAS),
    "millimetres": (
        "Time (s),X (mm),Y (mm),Z (mm),Quat W,Quat X,Quat Y,Quat Z",
        "{s},{mm},{qw},{qx},{qy},{qz}",
    ),
    "AirSim": (
        "VehicleName\tTimeStamp\tPOS_X\tPOS_Y\tPOS_Z\tQ_W\tQ_X\tQ_Y\tQ_Z\tImageFile",
        "car\t" + EUROC.replace("ns", "ms").replace(",", "\t") + "\ta.png",
    ),
    "EuRoC, reordered": ("x,y,z,qx,qy,qz,qw,#timestamp [ns]", COMMAS + ",{ns}"),
    "Newer College": ("#sec,nsec,x,y,z,qx,qy,qz,qw", "{sec},{nsec}," + COMMAS),
    "bagpy": (
        "Time,header.seq,header.stamp.secs,header.stamp.nsecs,header.frame_id,"
        + ",".join(f"pose.pose.position.{axis}" for axis in "xyz")
        + "".join(f",pose.pose.orientation.{axis}" for axis in "xyzw")
        + "".join(
            f",twist.twist.{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"
        ),
        "5.5,1,{sec},{nsec},odom," + COMMAS + ",0" * 6,
    ),
    "ros2 topic echo --csv": ("", "{sec},{nsec},map," + COMMAS),
    "the same of odometry": ("", "{sec},{nsec},odom,base_link," + COMMAS + ",0" * 78),
    "a time and a matrix": ("", "{ns} {matrix}"),
    "a time and a square matrix": ("", "{s} {matrix} 0 0 0 1"),
}


@pytest.mark.parametrize("layout", RIGHT)
def test_every_layout_gives_the_same_poses(tmp_path, layout):
    assert_right(saved(tmp_path, *RIGHT[layout]))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.permutations(["ns", "x", "y", "z", "qx", "qy", "qz", "qw", "sec"]),
    st.sampled_from([("", "q"), ("t", "q_"), ("/gt/pose/position/", "/gt/pose/orientation/")]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.sampled_from(",; \t"),
)
def test_names_decide_in_any_order_case_and_prefix(tmp_path_factory, order, prefixes, case, mark):
    names = {"ns": "stamp", "sec": "quality"} | {axis: prefixes[0] + axis for axis in "xyz"}
    names |= {f"q{axis}": prefixes[1] + axis for axis in "xyzw"}
    heading = mark.join(case(names[key]) for key in order)
    row = mark.join(f"{{{key}}}" for key in order)
    assert_right(saved(tmp_path_factory.getbasetemp(), heading, row))


@pytest.mark.parametrize(
    "heading, row, problem",
    [
        ("", EUROC.replace(",", "\t"), "line 2: the quaternion could start or end with w"),
        ("", "{ns}.000000," + COMMAS, "could start or end with w"),
        ("", TUM + " 0.1", "found 9; or name the columns"),
        ("time x y z q0 q1 q2 q3", TUM, "line 1: the heading names no quaternion"),
        ("time x y z roll pitch yaw speed", TUM, "names no quaternion"),
        (
            "t x y z qx qy qz qw gps_pos_x gps_pos_y gps_pos_z",
            TUM + " 0 0 0",
            "'x' and 'gps_pos_x'",
        ),
        ("time,x,y,z,w,x,y,z", EUROC, "line 1: the quaternion could start or end with w"),
        ("time p[0] p[1] p[2] q[0] q[1] q[2] q[3]", TUM, "names no quaternion"),
        ("time,lat,lon,alt,qw,qx,qy,qz", EUROC, "latitude and longitude are not read"),
        ("", "{s}" + " nan" * 7, "all its rows are empty, zero or NaN"),
        ("", TUM.replace("{x}", "nan"), "line 2: 'nan' is not a finite number"),
        ("frame x y z qx qy qz qw", TUM, "names no time"),
        ("", "3 {matrix}", "a frame number or a time"),
        ("", TUM.replace("{s}", "{sec}{nsec}0"), "out of range"),
        ("", TUM.replace("{qw}", "0.9"), "line 2: the quaternion.*length one"),
    ],
    ids=range(15),
)
def test_what_could_be_read_in_two_ways_is_an_error(tmp_path, heading, row, problem):
    with pytest.raises(ValueError, match=f"truth.txt.*{problem}"):
        list(read_stamped_poses(saved(tmp_path, heading, row)))


@pytest.mark.parametrize(
    "heading, times, stamp",
    [
        ("time", (5_000_000_000, 5_010_000_000), 5 * 10**9),  # simulated time, from rostopic
        ("time", (1_700_000_000_000, 1_700_005_000_000), 1_700_000_000_000),  # since booting
        ("time[us]", (5_000_000, 5_010_000), 5 * 10**9),
        ("time[ns]", (5.5, 5.6), 5_500_000_000),  # a heading that outlived a conversion
        ("time", (5_000_000, 5_010_000), None),
    ],
)
def test_the_unit_of_time_comes_from_its_name_or_its_steps(tmp_path, heading, times, stamp):
    path = tmp_path / "truth.txt"
    rows = "".join(f"{time} 0 0 0 0 0 0 1\n" for time in times)
    path.write_text(f"{heading} x y z qx qy qz qw\n{rows}")
    if stamp is None:
        with pytest.raises(ValueError, match="the unit of time is unclear"):
            next(read_stamped_poses(path))
    else:
        assert next(read_stamped_poses(path))[0] == stamp


def test_the_files_of_users_hold_the_same_poses(shared_data):
    files = sorted((shared_data.parent / "user_files/truth").iterdir())
    assert len(files) >= 6
    for file in files:
        stamps, poses = zip(*read_stamped_poses(file), strict=True)
        assert stamps == tuple(1_700_000_000 * 10**9 + index * 10**8 for index in range(5)), file
        last = pose_from_quaternion([0.4, 0.08, 2], [0, np.sin(0.2), 0, np.cos(0.2)])
        np.testing.assert_allclose(poses[-1], last, atol=1e-5, err_msg=str(file))
