"""One camera, and one stereo pair, in the files of many tools."""

import struct

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ars_magsac_ros import Camera
from ars_magsac_ros.files.calibration import (
    MissingSize,
    read_calibration,
    read_stereo_calibration,
)

SIZE = 1280, 720
K = [[700.0, 0, 630], [0, 710, 350], [0, 0, 1]]
IDEAL = Camera(K, *SIZE)
RADTAN = Camera(K, *SIZE, "plumb_bob", [-0.2, 0.05, 0.001, 0.002])
RATIONAL = Camera(K, *SIZE, "rational_polynomial", [-0.2, 0.05, 0.001, 0.002, 0.3, 0.4, 0.5, 0.6])
FISHEYE = Camera(K, *SIZE, "equidistant", [-0.2, 0.05, 0.001, 0.002])

MATRIX, D = "[700, 0, 630, 0, 710, 350, 0, 0, 1]", "[-0.2, 0.05, 0.001, 0.002]"
PINHOLE = "fx: 700, fy: 710, cx: 630, cy: 350"
TANGENTIAL = "k1: -0.2, k2: 0.05, p1: 0.001, p2: 0.002"
ANGULAR = "k1: -0.2, k2: 0.05, k3: 0.001, k4: 0.002"
EIGHT = f"{TANGENTIAL}, k3: 0.3, k4: 0.4, k5: 0.5, k6: 0.6"
ROS = f"camera_matrix: {MATRIX}\ndistortion_coefficients: {D}\n"
# The right camera is 0.12 m to the right, and turned a little about y.
RIGHT_FROM_LEFT = np.array(
    [[0.96, 0, 0.28, -0.12], [0, 1, 0, 0], [-0.28, 0, 0.96, 0], [0, 0, 0, 1]]
)
FORTH, BACK = RIGHT_FROM_LEFT.ravel().tolist(), np.linalg.inv(RIGHT_FROM_LEFT).ravel().tolist()
SAME = np.eye(4).ravel().tolist()


def lines(prefix, entries, sign=": "):
    return "".join(f"{prefix}{one.replace(': ', sign)}\n" for one in entries.split(", "))


def ost(name="front", distortion="-0.2 0.05 0.001 0.002 0", rotation="1 0 0 0 1 0 0 0 1", shift=0):
    return (
        f"# oST version 5.0 parameters\n[image]\nwidth\n1280\n; rows\nheight\n720\n[{name}]\n"
        f"camera matrix\n700 0 630\n0 710 350\n0 0 1\ndistortion\n{distortion}\n"
        f"rectification\n{rotation}\nprojection\n600 0 640 {shift}\n0 600 360 0\n0 0 1 0\n"
    )


def zed(lens, side="LEFT"):
    other = lines("", f"fx: 350, fy: 355, cx: 330, cy: 190, {lens}", "=")
    return f"[{side}_CAM_VGA]\n{other}[{side}_CAM_HD]\n" + lines("", f"{PINHOLE}, {lens}", "=")


def basalt(model, lens, count=1, poses=""):
    cameras = ", ".join([f"{{camera_type: {model}, intrinsics: {{{PINHOLE}, {lens}}}}}"] * count)
    return f"value0: {{{poses} intrinsics: [{cameras}], resolution: {[list(SIZE)] * count}}}"


def okvis(model, coefficients=D, pose=SAME):
    return (
        "- {image_dimension: [1280, 720], focal_length: [700, 710], principal_point: [630, 350], "
        f"distortion_type: {model}, distortion_coefficients: {coefficients}, T_SC: {pose}}}\n"
    )


def svo_pro(model, pose=SAME):
    return (
        "- camera: {type: pinhole, intrinsics: {data: [700, 710, 630, 350]},\n"
        f"    distortion: {{type: {model}, parameters: {{data: {D}}}}}}}\n"
        f"  T_B_C: {{data: {pose}}}\n"
    )


def kalibr(name, more=""):
    return f"{name}: {{intrinsics: [700, 710, 630, 350], distortion_coeffs: {D}, {more}}}\n"


SVO = lines("cam_", f"{PINHOLE}, d0: -0.2, d1: 0.05, d2: 0.001, d3: 0.002")
VINS = f"projection_parameters: {{{PINHOLE}}}\ndistortion_parameters: {{{TANGENTIAL}}}\n"
CAMERAS = {
    "ROS with camera_model": (ROS + "camera_model: fisheye", FISHEYE),
    "OpenCV's fisheye sample": (ROS + "fisheye_model: 1", FISHEYE),
    "OpenCV's interactive tool": (f"cameraMatrix: {MATRIX}\ndist_coeffs: {D}", RADTAN),
    "OpenCV's tight colons": ("%YAML:1.0\n" + ROS.replace(": ", ":"), RADTAN),
    "JSON": (f'{{\n\t"mtx":{K},\n\t"dist":[{D}]}}', RADTAN),
    "ost.ini": (ost(), RADTAN),
    "ost.ini, rational": (ost(distortion="-0.2 0.05 0.001 0.002 0.3 0.4 0.5 0.6"), RATIONAL),
    "ORB-SLAM2, with a repeated setting": (
        "%YAML:1.0\nfps: 1\nfps: 2\n" + lines("Camera.", f"{PINHOLE}, {TANGENTIAL}"),
        RADTAN,
    ),
    "ORB-SLAM3, rectified": ('Camera.type: "Rectified"\n' + lines("Camera1.", PINHOLE), IDEAL),
    "ORB-SLAM3, fisheye": (
        lines("Camera.", f"type: KannalaBrandt8, {PINHOLE}, {ANGULAR}"),
        FISHEYE,
    ),
    "stella_vslam": (f"Camera: {{model: fisheye, {PINHOLE}, {ANGULAR}}}", FISHEYE),
    "VINS, Kannala-Brandt": (
        "model_type: KANNALA_BRANDT\nprojection_parameters: "
        "{k2: -0.2, k3: 0.05, k4: 0.001, k5: 0.002, mu: 700, mv: 710, u0: 630, v0: 350}",
        FISHEYE,
    ),
    "VINS, full": ("model_type: PINHOLE_FULL\n" + VINS.replace(TANGENTIAL, EIGHT), RATIONAL),
    "Basalt, pinhole": (basalt("pinhole", ""), IDEAL),
    "Basalt, radtan8": (basalt("pinhole-radtan8", EIGHT), RATIONAL),
    "OKVIS": ("cameras:\n" + okvis("equidistant"), FISHEYE),
    "OKVIS, eight": (
        "cameras:\n" + okvis("radialtangential8", list(map(float, RATIONAL.distortion))),
        RATIONAL,
    ),
    "SVO": ("cam_model: EquidistantCamera\n" + SVO, FISHEYE),
    "SVO Pro": ("cameras:\n" + svo_pro("radial-tangential"), RADTAN),
    "COLMAP, fisheye": ("1 OPENCV_FISHEYE 1280 720 700 710 630.5 350.5 -.2 .05 .001 .002", FISHEYE),
    "COLMAP, one focal length": (
        "# Number of cameras: 1\n7 SIMPLE_RADIAL 1280 720 700 630.5 350.5 -0.2",
        Camera([[700, 0, 630], [0, 700, 350], [0, 0, 1]], *SIZE, distortion=[-0.2, 0, 0, 0]),
    ),
    "ZED": (zed(TANGENTIAL), RADTAN),
    "ZED, rational": (zed(TANGENTIAL) + "[LEFT_DISTO]\n" + lines("", EIGHT, "="), RATIONAL),
    "ZED, fisheye": (zed(ANGULAR), FISHEYE),
    "RealSense": (
        f"{{fx: 700, fy: 710, ppx: 630, ppy: 350, model: distortion.brown_conrady, coeffs: {D}}}",
        RADTAN,
    ),
    "Open3D": ('{"intrinsic": {"intrinsic_matrix": [700,0,0,0,710,0,630,350,1]}}', IDEAL),
    "DSO": ("EquiDistant 700 710 630 350 -0.2 0.05 0.001 0.002\n1280 720\ncrop\n640 480", FISHEYE),
    "DSO, relative": (f"{700 / 1280} {710 / 720} {630.5 / 1280} {350.5 / 720} 0\n1280 720", IDEAL),
    "NumPy's print": (str(np.array(K)), IDEAL),
    "4 x 4": ("700 0 630 0\n0 710 350 0\n0 0 1 0\n0 0 0 1", IDEAL),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="camera.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def camera_of(found):
    return Camera(found.K.round(9), *found.arguments[1:])


@pytest.mark.parametrize("dialect", CAMERAS)
def test_every_dialect_gives_its_camera(saved, dialect):
    text, expected = CAMERAS[dialect]
    assert camera_of(read_calibration(saved(text), size=SIZE)) == expected


def test_the_files_of_users_describe_one_camera(shared_data):
    files = sorted((shared_data.parent / "user_files/calibration").iterdir())
    assert len(files) >= 13
    for file in files:
        lens = "plumb_bob", [-0.21, 0.07, 0.0004, -0.0006]
        if "fisheye" in file.name:
            lens = "equidistant", [-0.03, 0.012, -0.004, 0.001]
        elif file.name in ("open3d.json", "K.txt"):
            lens = "plumb_bob", []
        expected = Camera([[512.5, 0, 318.75], [0, 514.25, 243.5], [0, 0, 1]], 640, 480, *lens)
        size = (640, 480) if file.name == "K.txt" else None
        assert camera_of(read_calibration(file, size=size)) == expected, file.name


@pytest.mark.parametrize("suffix", ["xml", "json", "yml"])
def test_what_opencv_writes_is_read_in_each_syntax(tmp_path, suffix):
    storage = cv2.FileStorage(str(tmp_path / f"camera.{suffix}"), cv2.FILE_STORAGE_WRITE)
    storage.write("calibration_time", "Mon 10:00:00")
    storage.write("Camera_Matrix", np.array(K))
    storage.write("Distortion_Coefficients", np.pad(RATIONAL.distortion, (0, 6)))
    storage.release()
    assert camera_of(read_calibration(tmp_path / f"camera.{suffix}", size=SIZE)) == RATIONAL


def test_the_binary_cameras_of_colmap_are_read(tmp_path):
    data = struct.pack("<QIIQQ8d", 1, 1, 4, *SIZE, 700, 710, 630.5, 350.5, *RADTAN.distortion)
    (tmp_path / "cameras.bin").write_bytes(data)
    assert Camera.from_file(tmp_path / "cameras.bin") == RADTAN
    (tmp_path / "cameras.bin").write_bytes(data[:-1])
    with pytest.raises(ValueError, match="cameras.bin is truncated"):
        Camera.from_file(tmp_path / "cameras.bin")


@pytest.mark.parametrize(
    "text, problem",
    [
        (ROS + "camera_model: omni", "'omni', a lens model that is not supported"),
        (basalt("ds", "xi: -0.2, alpha: 0.5"), "'ds', a lens"),
        ("model_type: MEI\nprojection_parameters: {gamma1: 2000}", "'MEI', a lens"),
        ("model_type: SCARAMUZZA\npoly_parameters: {p0: -200}", "'SCARAMUZZA', a lens"),
        ("cam_model: ATAN\n" + SVO, "'ATAN', a lens"),
        ("cameras:\n" + svo_pro("fisheye"), "the FOV model"),
        ("Camera: {model: equirectangular, cols: 1280, rows: 720}", "'equirectangular', a lens"),
        ("1 FOV 1280 720 700 710 630 350 0.9", "'FOV', a lens"),
        ("1 DIVISION 1280 720 700 710 630 350 0.9", "'DIVISION', a lens"),
        ("0.5 0.8 0.5 0.5 0.9\n1280 720", "'FOV', a lens"),
        (ROS.replace("0.002", "0.002" + ", 0.1" * 8), "thin prism"),
        (ROS + "camera_model: fisheye\ndistortion_model: plumb_bob", "different lens models"),
        (ost(distortion="-0.2 0.05 0.001 0.002"), "as for a fisheye, but no model"),
        (lines("Camera.", f"{PINHOLE}, {ANGULAR}"), "fit a fisheye only"),
        (f"intrinsics: {{{PINHOLE}}}\nlens_distortion: {D}", "has no intrinsics.k1"),
        (lines("Camera.", f"{PINHOLE}, fx: 701"), "line 5: Camera.fx is given twice"),
        (zed(TANGENTIAL).replace("0.05", "0,05"), "write decimals with a point"),
        ("1 OPENCV 1280 720 700 710 630 350 -0.2", "line 1: has 9 fields instead of 12"),
        ("<opencv_storage>\n<camera_matrix>", "line 3: truncated or not XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares a document type"),
        ("a: &a {b: *a}", "nested too deeply"),
    ],
    ids=range(21),
)
def test_a_lens_is_never_guessed_and_a_fault_is_named(saved, text, problem):
    with pytest.raises(ValueError, match=f"camera.txt.*{problem}"):
        read_calibration(saved(text), size=SIZE)


def test_the_mode_of_a_zed_comes_from_the_size_or_the_name(saved):
    path = saved(zed(TANGENTIAL) + zed(ANGULAR, "RIGHT"))
    assert read_calibration(path, size=(672, 376), source="/zed/right/raw").name == "RIGHT_CAM_VGA"
    assert Camera.from_file(path, "LEFT_CAM_HD") == RADTAN
    with pytest.raises(MissingSize, match="name one of LEFT_CAM_HD, RIGHT_CAM_HD, LEFT_CAM_VGA"):
        read_calibration(path)


ROTATION = RIGHT_FROM_LEFT[:3, :3].ravel().tolist()
ORB_SLAM = "".join(lines(f"Camera{number}.", f"{PINHOLE}, {TANGENTIAL}") for number in (1, 2))
OPENCV_STEREO = f"M1: {MATRIX}\nD1: {D}\nM2: {MATRIX}\nD2: {D}\n"
PAIRS = {
    "Kalibr": {"a": kalibr("cam0") + kalibr("cam1", f"T_cn_cnm1: {FORTH}")},
    "Kalibr, IMU": {
        "a": kalibr("cam0", f"T_cam_imu: {BACK}") + kalibr("cam1", f"T_cam_imu: {SAME}")
    },
    "EuRoC": {
        "cam0/sensor.yaml": f"{ROS}T_BS: {{data: {FORTH}}}",
        "cam1/sensor.yaml": f"{ROS}T_BS: {{data: {SAME}}}",
    },
    "ORB-SLAM3": {"a": f"{ORB_SLAM}Stereo.T_c1_c2: {BACK}"},
    "ORB-SLAM3, older": {"a": f"{ORB_SLAM.replace('Camera1', 'Camera')}Tlr: {BACK[:12]}"},
    "OKVIS": {"a": "cameras:\n" + okvis("radtan") + okvis("radtan", pose=BACK)},
    "SVO Pro": {"a": "cameras:\n" + svo_pro("radtan") + svo_pro("radtan", BACK)},
    "Basalt": {
        "a": basalt(
            "pinhole-radtan8",
            TANGENTIAL,
            2,
            f"T_imu_cam: [{{px: -0.12, py: 0, pz: 0, qx: 0, qy: {0.02**0.5}, qz: 0, "
            f"qw: {0.98**0.5}}}, {{px: 0, py: 0, pz: 0, qx: 0, qy: 0, qz: 0, qw: 1}}],",
        )
    },
    "VINS-Fusion": {
        "a": f"cam0_calib: b\ncam1_calib: b\nbody_T_cam0: {SAME}\nbody_T_cam1: {BACK}",
        "b": VINS,
    },
    "OpenCV": {
        "intrinsics.yml": OPENCV_STEREO,
        "extrinsics.yml": f"R: {ROTATION}\nT: [-0.12, 0, 0]",
    },
    "ZED": {
        "a": zed(TANGENTIAL)
        + zed(TANGENTIAL, "RIGHT")
        + f"[STEREO]\nBaseline=120\nCV_VGA=1\nCV_HD={np.arcsin(0.28)}"
    },
    "ost.ini": {
        "a": ost("narrow/left", rotation=" ".join(map(str, ROTATION)))
        + ost("narrow/right", shift=-72)
    },
    "ROS, a file each": {
        "left.ini": ost(rotation=" ".join(map(str, ROTATION))),
        "right.ini": ost(shift=-72),
    },
    "stella_vslam": {
        "a": "Camera: {fx: 600, fy: 600, cx: 640, cy: 360, focal_x_baseline: 72}\n"
        f"StereoRectifier: {{K_left: {MATRIX}, D_left: {D}, R_left: {ROTATION}, "
        f"K_right: {MATRIX}, D_right: {D}}}"
    },
}


@pytest.mark.parametrize("dialect", PAIRS)
def test_every_dialect_gives_its_stereo_pair(saved, dialect):
    first, *_ = [saved(text, name) for name, text in PAIRS[dialect].items()]
    pair = read_stereo_calibration(first, size=SIZE)
    np.testing.assert_allclose(pair.right_from_left, RIGHT_FROM_LEFT, atol=1e-9)
    for side in (pair.left, pair.right):
        np.testing.assert_array_equal(side.K, K)
        np.testing.assert_array_equal(side.distortion[:4], RADTAN.distortion)


def test_the_sides_follow_the_names_and_rectified_topics_the_projections(saved):
    path = saved(PAIRS["Kalibr"]["a"])
    swapped = read_stereo_calibration(path, ("cam1", "cam0"), size=SIZE)
    np.testing.assert_allclose(swapped.right_from_left @ RIGHT_FROM_LEFT, np.eye(4), atol=1e-9)
    topics = "/left/image_rect", "/right/image_rect"
    pair = read_stereo_calibration(saved(PAIRS["ost.ini"]["a"]), sources=topics)
    np.testing.assert_allclose(pair.right_from_left[:3], np.c_[np.eye(3), [-0.12, 0, 0]], atol=1e-9)
    assert camera_of(pair.right) == Camera([[600, 0, 640], [0, 600, 360], [0, 0, 1]], *SIZE)


@pytest.mark.parametrize("entry", ["Camera.bf: 84", "Stereo.b: 0.12"])
def test_one_camera_and_a_baseline_make_a_rectified_pair(saved, entry):
    pair = read_stereo_calibration(saved(lines("Camera.", PINHOLE) + entry), size=SIZE)
    assert camera_of(pair.right) == IDEAL and pair.right_from_left[0, 3] == pytest.approx(-0.12)
    with pytest.raises(ValueError, match="this camera has distortion"):
        read_stereo_calibration(saved(ROS), size=SIZE, baseline=0.12)


@pytest.mark.parametrize(
    "left, right, problem",
    [
        (0, 0, "zero or unknown"),
        (-72, -72, "both cameras' P"),
        (0, 72, "wrong sign, or the cameras are swapped"),
        (-72, 0, "wrong sign, or the cameras are swapped"),
        (0, -0.12, "0.0002 m is implausible"),
        (0, -72_000, "120 m is implausible"),
    ],
)
def test_a_faulty_baseline_is_named_and_can_be_replaced(saved, left, right, problem):
    path = saved(ost("left", shift=left) + ost("right", shift=right))
    with pytest.raises(ValueError, match=f"{problem}.*--baseline"):
        read_stereo_calibration(path)
    pair = read_stereo_calibration(path, baseline=0.2)
    np.testing.assert_allclose(pair.right_from_left[:3, 3], [-0.2, 0, 0])


def test_real_pairs_agree_across_formats(shared_data):
    files = "calibration/kalibr_euroc.yaml", "stereo/euroc_mh01/mav0/cam0/sensor.yaml"
    poses = [read_stereo_calibration(shared_data / file).right_from_left for file in files]
    np.testing.assert_allclose(*poses, atol=1e-9)
    kitti = read_stereo_calibration(shared_data / "stereo/kitti_00/calib.txt")
    np.testing.assert_allclose(kitti.right_from_left[:3, 3], [-386.1448 / 718.856, 0, 0])


def test_kitti_raw_is_rectified_unless_the_size_is_the_sensors(shared_data):
    path = shared_data / "kitti_raw/2011_09_26/calib_cam_to_cam.txt"
    rectified = read_calibration(path, source="image_02")
    K = [[721.5377, 0, 609.5593], [0, 721.5377, 172.854], [0, 0, 1]]
    assert camera_of(rectified) == Camera(K, 1242, 375)
    # The published layout has the cameras 1.08 m ahead of the IMU and 0.72 m above, looking ahead.
    np.testing.assert_allclose(rectified.body_from_camera[[0, 2], 3], [1.08, 0.72], atol=0.02)
    np.testing.assert_allclose(rectified.body_from_camera[:3, 2], [1, 0, 0], atol=0.02)
    raw = read_stereo_calibration(path, size=(1392, 512))
    assert (raw.right.K[0, 0], raw.right.distortion[0]) == (989.5267, -0.3644661)
    np.testing.assert_allclose(raw.right_from_left[:3, 3], [-0.537, 0.00482, -0.01252], atol=1e-4)
    colour = read_stereo_calibration(path, ("image_02", None))
    assert colour.right.name == "image_03"


TEXTS = [text for text, _ in CAMERAS.values()] + [pair.get("a", "") for pair in PAIRS.values()]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.sampled_from(TEXTS),
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from(["", " ", "\n", "0", "-", "[]", "{}", "1e308", ":", ",", "x"]),
)
def test_a_damaged_file_gives_a_camera_or_an_error_with_its_name(
    tmp_path_factory, text, place, length, filling
):
    path, start = tmp_path_factory.getbasetemp() / "damaged.txt", int(place * len(text))
    path.write_text(text[:start] + filling + text[start + length :])
    try:
        Camera(*read_calibration(path, size=SIZE).arguments)
        assert np.isfinite(read_stereo_calibration(path, size=SIZE).right_from_left).all()
    except ValueError as error:
        assert "damaged.txt" in str(error)
