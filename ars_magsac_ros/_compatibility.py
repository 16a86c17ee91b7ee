"""Refuses, on import, compiled modules that would misread this NumPy's arrays."""

import numpy as np

from . import _core

if _core.PYBIND11_VERSION < (2, 12) and int(np.__version__.partition(".")[0]) >= 2:
    raise ImportError(
        "ars_magsac_ros was built with pybind11 {}.{}, ".format(*_core.PYBIND11_VERSION)
        + f"which corrupts the arrays of NumPy {np.__version__}. Run pip install 'pybind11>=2.12' "
        "and build the package afresh, or use NumPy 1."
    )
