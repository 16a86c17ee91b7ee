"""The guard against pybind11 before 2.12 beside NumPy 2."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ars_magsac_ros import _compatibility, _core

EACH_PAIR = pytest.mark.parametrize(
    ("pybind11", "numpy", "is_refused"),
    [
        ((2, 9), "2.0.0", True),
        ((2, 11), "2.3.1", True),
        ((2, 9), "1.21.5", False),
        ((2, 12), "2.0.0", False),
    ],
)


@EACH_PAIR
def test_only_the_pair_that_corrupts_arrays_fails_to_import(
    monkeypatch, pybind11, numpy, is_refused
):
    monkeypatch.setattr(_core, "PYBIND11_VERSION", pybind11)
    monkeypatch.setattr(np, "__version__", numpy)
    if is_refused:
        with pytest.raises(
            ImportError, match=r"pybind11 2\.\d+, which corrupts the arrays of NumPy 2"
        ):
            importlib.reload(_compatibility)
    else:
        importlib.reload(_compatibility)


@EACH_PAIR
def test_only_that_pair_fails_to_build(tmp_path, pybind11, numpy, is_refused):
    (tmp_path / "numpy.py").write_text(f"__version__ = {numpy!r}")
    script = Path(__file__).parents[2] / "cpp/cmake/check_pybind11.cmake"
    found = [
        "-Dpybind11_VERSION={}.{}.1".format(*pybind11),
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(["cmake", *found, "-P", script], env=environment, capture_output=True)
    assert (run.returncode != 0) == (b"corrupts the arrays" in run.stderr) == is_refused
