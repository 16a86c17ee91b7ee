"""The names that calibration tools and drivers give to the lens models that we have."""

from __future__ import annotations

import re

PINHOLE = "pinhole"  # names the projection only, and leaves the distortion open
NONE = "none"

_SPELLINGS = {
    PINHOLE: "pinhole perspective simple_pinhole",
    NONE: "none rectified no_distortion pinhole_no_distortion",
    # The RealSense SDK's variants are plumb_bob in its own ROS driver too.
    "plumb_bob": "plumb_bob radtan radial_tangential pinhole_radtan pinhole_radial_tangential "
    "opencv radial simple_radial brown_conrady modified_brown_conrady inverse_brown_conrady",
    "rational_polynomial": "rational_polynomial rational radtan8 radial_tangential8 plumb_bob8 "
    "pinhole_radtan8 pinhole_full full_opencv",
    "equidistant": "equidistant equi fisheye kb4 kannala_brandt kannala_brandt4 kannala_brandt8 "
    "pinhole_equi pinhole_equidistant equidistant_camera "
    "opencv_fisheye radial_fisheye simple_radial_fisheye "
    "simple_fisheye equidistant_camera",
}
_MODELS = {
    spelling.replace("_", ""): model
    for model, spellings in _SPELLINGS.items()
    for spelling in spellings.split()
}
_LENS_WORDS = re.compile(
    r"(?i)fish|equi(?!p)|kannala|omni|sphere|unified|ocam|scaramuzza|theta|prism|division"
    r"|(?<![a-z])(mei|ds|e?ucm|fov|atan|kb)(?![a-z])"
)
SUPPORTED = "a pinhole with plumb_bob, rational_polynomial or equidistant distortion"


def lens_model(name: str) -> str | None:
    """A ROS distortion model, PINHOLE or NONE; None for a model that we lack."""
    letters = re.sub(r"^(rs2)?distortion", "", re.sub(r"[\W_]", "", name.lower()))
    return _MODELS.get(letters) if letters else PINHOLE


def sounds_like_lens(name: str) -> bool:
    """Whether a word tells of a wide-angle lens model, ours or not, under whatever key."""
    return bool(_LENS_WORDS.search(name))


def is_product(name: str) -> bool:
    """A camera's "model" may be its make, such as D435 or IMX219."""
    return bool(re.search("[0-9]{3}", name)) and not sounds_like_lens(name)


def ros_distortion_model(name: str, coefficient_count: int) -> str:
    """The ROS name for a driver's or a tool's. An unknown name is returned as it is."""
    model = lens_model(name) or name
    if model in (PINHOLE, NONE, "plumb_bob"):  # some drivers call the rational model plumb_bob
        return "rational_polynomial" if coefficient_count > 5 else "plumb_bob"
    return model
