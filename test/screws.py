"""Rigid motions from constant body twists (linear, then angular), by SciPy's matrix functions."""

import numpy as np
from scipy.linalg import expm

from ars_magsac_ros.geometry.epipolar import skew


def exp(screw):
    generator = np.zeros((4, 4))
    generator[:3, :3], generator[:3, 3] = skew(np.asarray(screw[3:], float)), screw[:3]
    return expm(generator)
