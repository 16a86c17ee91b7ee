"""One camera, and one stereo pair, in the files of many tools."""

import numpy as np

from ars_magsac_ros import Camera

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
    "JSON": (f'{{\n// note: a comment\n\t"mtx":{K},\n\t"dist":[{D}]}}', RADTAN),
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
    "MATLAB's print": ("[700, 0, 630;\n 0, 710, 350;\n 0, 0, 1]", IDEAL),
    "a printout": (f"Camera matrix:\n{np.array(K)}\nDistortion coefficients:\n[{D}]", RADTAN),
    "K above its distortion": ("700 0 630\n0 710 350\n0 0 1\n-0.2 0.05 0.001 0.002", RADTAN),
    "one line": ("700 710 630 350 -0.2 0.05 0.001 0.002 0", RADTAN),
    "one line under its names": (
        "# fx, cx, fy, cy, k1, k2, k3, p1, p2\n700 630 710 350 -0.2 0.05 0 0.001 0.002",
        RADTAN,
    ),
    "bare numbers and a model": (
        "700 710 630 350 -0.2 0.05 0.001 0.002\ndistortion_model: equidistant",
        FISHEYE,
    ),
    "a name before each number": (lines("", f"{PINHOLE}, {TANGENTIAL}", " "), RADTAN),
    "numbered coefficients": (SVO.replace("cam_", "camera."), RADTAN),
    "zeros under a key of one's own": (lines("", PINHOLE) + "radial: [0, 0.0]", IDEAL),
    "a switch that is off": (ROS + "fisheye_model: 0", RADTAN),
    "key=value": (lines("", f"{PINHOLE}, {TANGENTIAL}", " = "), RADTAN),
    "Middlebury": ("cam0=[700 0 630; 0 710 350; 0 0 1]\nwidth=1280\nheight=720", IDEAL),
    "an early ros2 topic echo": (f"d: {D}\nk: array({MATRIX})", RADTAN),
    "Autoware": (f"CameraMat: {MATRIX}\nDistCoeff: {D}\nDistModel: equidistant", FISHEYE),
    "a lens under a key of one's own": (ROS + "calibration_type: fisheye", FISHEYE),
    "a switch of one's own": (ROS + "use_fisheye: true", FISHEYE),
    "the camera's make as its model": (ROS + "camera_model: D435", RADTAN),
    "VINS, with a mask": ("model_type: PINHOLE\nfisheye: 1\n" + VINS, RADTAN),
    "SVO, as in FAST-LIVO": (
        "cam_model: EquidistantCamera\n" + lines("cam_", PINHOLE) + lines("", ANGULAR),
        FISHEYE,
    ),
    "OV2SLAM": (
        "Camera.model_left: fisheye\n" + lines("Camera.", f"{PINHOLE}, {TANGENTIAL}", "l: "),
        FISHEYE,
    ),
    "Nerfstudio": (
        f"{{camera_model: OPENCV_FISHEYE, fl_x: 700, fl_y: 710, cx: 630.5, cy: 350.5, {ANGULAR}}}",
        FISHEYE,
    ),
    "COLMAP, ideal fisheye": (
        "1 FISHEYE 1280 720 700 710 630.5 350.5",
        Camera(K, *SIZE, "equidistant"),
    ),
    "4 x 4": ("700 0 630 0\n0 710 350 0\n0 0 1 0\n0 0 0 1", IDEAL),
}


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
    "OpenCV, with a rotation vector": {
        "a": f"{OPENCV_STEREO}R: [0, {np.arcsin(0.28)}, 0]\nT: [-0.12, 0, 0]"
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
