"""The command that fits the probability of absolute poses."""

import re
from pathlib import Path

import numpy as np
import pytest

from ars_magsac_ros.fitting import absolute, absolute_situations
from ars_magsac_ros.fitting.__main__ import main

SHIPPED = Path(__file__).parents[2] / "cpp/absolute/probability_weights.hpp"


def test_the_command_writes_a_header_of_the_shipped_ones_shape(shared_data, tmp_path):
    out, scene = tmp_path / "weights.hpp", shared_data / "pairs/train/photos/kermit.npz"
    main(["absolute", str(scene), "--out", str(out)])
    written, shipped = (re.findall(r"float (\S+)", path.read_text()) for path in (out, SHIPPED))
    assert len(written) == 2 and written == shipped


def test_a_fit_ranks_new_markers_as_the_shipped_weights_do():
    rng = np.random.default_rng(0)
    regression = absolute.fit((absolute_situations.marker(rng), {}) for _ in range(500))
    found = [absolute.outcome(absolute_situations.marker(rng)) for _ in range(200)]
    found = [one for one in found if "evidence" in one]
    fitted = regression(np.array([one["evidence"] for one in found]))
    assert np.corrcoef(fitted, [one["probability"] for one in found])[0, 1] > 0.9


def test_a_missing_set_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["absolute", str(tmp_path / "none.npz")])
    assert "none.npz" in capsys.readouterr().err
