"""Where each tool keeps what in its calibration files: one table for all of them.

A value is given by the keys that hold it, separated by spaces, and `|` separates alternatives.
`{x}` stands for the group x of the dialect's `mark`. Keys that start with a dot are the camera's
own: they follow the group `p`. A pose that starts with `~` is stored inverted.
"""

from __future__ import annotations

from dataclasses import dataclass, field

# The image folders of KITTI, and the projection matrix of each.
KITTI_CAMERAS = {
    "image_0": "P0",
    "image_l": "P0",
    "image_2": "P2",
    "image_1": "P1",
    "image_r": "P1",
    "image_3": "P3",
}


@dataclass(frozen=True, kw_only=True)
class Dialect:
    tool: str
    mark: str  # a regular expression for a key that each camera has once
    name: str = "{p}"
    aliases: str = ""  # other names of the camera, as in folders and topics
    topic: str = ".rostopic"
    intrinsics: str  # fx fy cx cy, K, or a projection matrix
    corner_origin: bool = False  # (0, 0) is the first pixel's corner, and not its centre
    size: str = (
        ".image_width .image_height | .width .height | .resolution | image_width image_height"
    )
    sizes: dict[str, tuple[int, int]] = field(default_factory=dict)  # by the group `mode`
    # Every key that may name the lens model.
    lens: str = ".camera_model .distortion_model camera_model distortion_model"
    lens_names: dict[str, str] = field(default_factory=dict)  # where the tool means another
    coefficients: str = ""  # in OpenCV's order; where they have a key each, absent ones are zero
    fisheye: str = ""  # instead, for the equidistant model
    is_ideal_without: bool = False  # the tool leaves out the coefficients of a perfect lens
    body: str = ""  # body_from_camera, as a product of poses separated by `*`
    first_body: str = ""  # the same, where only the first camera's is given
    previous: str = ""  # this camera from the one before it
    baseline: str = ""  # in metres, of a rectified pair
    focal_baseline: str = ""  # the same, times fx
    rectification: str = ""
    projection: str = ""  # the rectified camera
    rectified_size: str = ""  # if the images are more often rectified than raw


PREFIX = r"(?P<p>(.*\.)?)"
_PINHOLE = ".fx .fy .cx .cy"
_RATIONAL = ".k1 .k2 .p1 .p2 .k3 .k4 .k5 .k6"
_FISHEYE = ".k1 .k2 .k3 .k4"
_LISTS = (
    ".distortion_coefficients | .distortion_coeffs | .dist_coeffs | .distCoeffs | .dist_coeff"
    " | .distortion | .dist | .D | .coeffs | .distortion_coeff | .distCoeff | .dist_coefs"
    " | .distortionCoefficients | .distortion_vector | .distortion_matrix"
)
IMU_POSE = ".T_BS | .T_imu_cam | ~.T_cam_imu"


def _under(prefix: str, keys: str) -> str:
    return keys.replace(".", f"{prefix}.")


# The first dialect whose mark a file has reads it, so the specific ones come first.
DIALECTS = (
    Dialect(
        tool="Basalt",
        mark=r"(?P<p>value0\.intrinsics\.(?P<n>\d+)\.)camera_type",
        name="cam{n}",
        intrinsics=_under(".intrinsics", _PINHOLE),
        size="value0.resolution.{n}",
        lens=".camera_type",
        coefficients=_under(".intrinsics", _RATIONAL),
        fisheye=_under(".intrinsics", _FISHEYE),
        is_ideal_without=True,
        body=_under("value0.T_imu_cam.{n}", ".px .py .pz .qx .qy .qz .qw"),
    ),
    Dialect(
        tool="OKVIS",
        mark=r"(?P<p>cameras\.(?P<n>\d+)\.)focal_length",
        name="cam{n}",
        intrinsics=".focal_length .principal_point",
        size=".image_dimension",
        lens=".distortion_type .camera_model .cam_model",
        coefficients=".distortion_coefficients",
        body=".T_SC",
    ),
    Dialect(
        tool="SVO Pro",
        mark=r"(?P<p>(cameras\.(?P<n>\d+)\.camera\.)?)distortion\.type",
        name="cam{n}",
        intrinsics=".intrinsics",
        lens=".type .distortion.type",
        lens_names={"fisheye": "fisheye (the FOV model)"},
        coefficients=".distortion.parameters",
        body="cameras.{n}.T_B_C",
    ),
    Dialect(
        tool="SVO",
        mark=PREFIX + "cam_(model|fx)",
        intrinsics=".cam_fx .cam_fy .cam_cx .cam_cy",
        size=".cam_width .cam_height",
        lens=".cam_model",
        coefficients=".cam_d0 .cam_d1 .cam_d2 .cam_d3 .cam_d4",
        fisheye=f".cam_d0 .cam_d1 .cam_d2 .cam_d3 | {_FISHEYE}",
        is_ideal_without=True,
    ),
    Dialect(
        tool="VINS",
        mark=r"(?P<p>(cam(?P<n>\d)\.)?)(projection_parameters\.(fx|mu|gamma1)|poly_parameters\.p0)",
        topic="image{n}_topic",
        intrinsics=_under(".projection_parameters", f"{_PINHOLE} | .mu .mv .u0 .v0"),
        lens=".model_type",
        coefficients=_under(".distortion_parameters", _RATIONAL),
        fisheye=_under(".projection_parameters", ".k2 .k3 .k4 .k5"),
        body="body_T_cam{n} | extrinsicRotation extrinsicTranslation",
    ),
    Dialect(
        tool="stella_vslam",
        mark=r"StereoRectifier\.K_(?P<side>left|right)",
        name="{side}",
        intrinsics="StereoRectifier.K_{side}",
        size="Camera.cols Camera.rows",
        lens="StereoRectifier.model",
        coefficients="StereoRectifier.D_{side}",
        rectification="StereoRectifier.R_{side}",
        projection=_under("Camera", _PINHOLE),
        focal_baseline="Camera.focal_x_baseline",
    ),
    Dialect(
        tool="OV2SLAM",
        mark=r"Camera\.model_(?P<side>(?P<s>[lr])(eft|ight))",
        name="{side}",
        topic="Camera.topic_{side}",
        intrinsics="Camera.fx{s} Camera.fy{s} Camera.cx{s} Camera.cy{s}",
        size="Camera.{side}_nwidth Camera.{side}_nheight",
        lens="Camera.model_{side}",
        coefficients="Camera.k1{s} Camera.k2{s} Camera.p1{s} Camera.p2{s}",
        first_body="body_T_cam0",
        body="body_T_cam1",
    ),
    Dialect(
        tool="Nerfstudio",
        mark=PREFIX + "fl_x",
        intrinsics=".fl_x .fl_y .cx .cy",
        corner_origin=True,
        size=".w .h | w h",
        coefficients=".k1 .k2 .p1 .p2 .k3",
        fisheye=_FISHEYE,
        is_ideal_without=True,
    ),
    Dialect(
        tool="ZED",
        mark=r"(?P<p>(?P<side>LEFT_|RIGHT_|)CAM_(?P<mode>\w+)\.)fx",
        aliases="{side}",
        intrinsics=_PINHOLE,
        sizes={
            "4K": (3840, 2160),
            "2K": (2208, 1242),
            "FHD1200": (1920, 1200),
            "FHD": (1920, 1080),
            "HD": (1280, 720),
            "SVGA": (960, 600),
            "VGA": (672, 376),
        },
        coefficients=f"{_under('{side}DISTO', _RATIONAL)} | {_RATIONAL}",
        fisheye=f"{_under('{side}DISTO', _FISHEYE)} | {_FISHEYE}",
    ),
    Dialect(
        tool="KITTI raw",
        mark=r"K_0(?P<n>\d)",
        name="image_0{n}",
        aliases="image_{n} cam{n} P{n} 0{n}",
        intrinsics="K_0{n}",
        size="S_0{n}",
        coefficients="D_0{n}",
        body="~imu.R imu.T * ~velo.R velo.T * ~R_0{n} T_0{n}",
        rectification="R_rect_0{n}",
        projection="P_rect_0{n}",
        rectified_size="S_rect_0{n}",
    ),
    Dialect(
        tool="OpenCV stereo",
        # In small letters, k1 and k2 are coefficients.
        mark=r"(?P<key>(?-i:M|K)|mtx|camera_?matrix)(?P<side>[12]|_?(left|right)|_?[LR])",
        name="{key}{side}",
        intrinsics="{key}{side}",
        size="image_width image_height | width height | image_size | imageSize | Size",
        coefficients=_LISTS.replace(" |", "{side} |"),
        previous="R T",
    ),
    Dialect(
        tool="Kalibr, EuRoC, DSO",
        mark=PREFIX + "(?P<key>intrinsics?)",
        intrinsics=".{key}",
        coefficients=_LISTS,
        body=IMU_POSE,
        previous=".T_cn_cnm1",
    ),
    Dialect(
        tool="ROS, OpenCV",
        mark=PREFIX + "(?P<key>camera_?mat(rix)?|(cam_)?K|mtx)",
        intrinsics=".{key}",
        size=f"{Dialect.size} | .cameraResolution | .image_size | .imageSize",
        lens=f"{Dialect.lens} .model .model_type .lens_model .distortion_type .distModel",
        coefficients=_LISTS,
        body=IMU_POSE,
        rectification=".rectification_matrix | .rectification | .R",
        projection=".projection_matrix | .projection | .P",
    ),
    Dialect(
        tool="Open3D",
        mark=PREFIX + "intrinsic_matrix",
        intrinsics=".intrinsic_matrix",
        coefficients=_LISTS,
        is_ideal_without=True,
    ),
    Dialect(
        tool="COLMAP",
        mark=r"(?P<p>colmap\.(?P<n>[^.]+)\.)model",
        name="{n}",
        intrinsics=f"{_PINHOLE} | .f .f .cx .cy",
        corner_origin=True,
        lens=".model",
        coefficients=_RATIONAL,
        fisheye=_FISHEYE,
        is_ideal_without=True,
    ),
    Dialect(
        tool="ORB-SLAM, stella_vslam, RealSense",
        mark=PREFIX + r"(fx|(?<=Camera\.)model)",
        intrinsics=f"{_PINHOLE} | .fx .fy .ppx .ppy | .fx .fy .u0 .v0",
        size=f"{Dialect.size} | .cols .rows | Camera.width Camera.height",
        lens=f"{Dialect.lens} .model .model_type .camera_type Camera.type",
        coefficients=f"{_RATIONAL} | {_LISTS} | .d0 .d1 .d2 .d3 .d4",
        fisheye=f"{_FISHEYE} | {_LISTS} | .d0 .d1 .d2 .d3",
        is_ideal_without=True,
        first_body="IMU.T_b_c1 | Tbc",
        previous="~Stereo.T_c1_c2 | ~Tlr",
        baseline="Stereo.b",
        focal_baseline=".bf | .focal_x_baseline",
    ),
    Dialect(
        tool="KITTI",
        mark=r"P(?P<n>\d+)",
        name="P{n}",
        aliases="image_{n} image_0{n} cam{n}",
        intrinsics="P{n}",
        projection="P{n}",
        is_ideal_without=True,
    ),
    Dialect(
        tool="Middlebury",
        mark=r"(?P<p>cam[01])",
        intrinsics="{p}",
        size="width height",
        is_ideal_without=True,
    ),
    Dialect(
        tool="a bare matrix",
        mark=r"bare\.matrix",
        intrinsics="bare.matrix",
        coefficients="bare.distortion_coefficients",
        is_ideal_without=True,
    ),
)
