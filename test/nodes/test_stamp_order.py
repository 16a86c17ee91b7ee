import pytest
from hypothesis import given
from hypothesis import strategies as st

from ars_magsac_ros.nodes.runtime.stamp_order import StampOrder

JUMP = "jump"


def through(tenths):
    passed, late = [], []
    order = StampOrder(lambda: passed.append(JUMP), late.append)
    for stamp in tenths:
        passed.extend(order.add(stamp * 100_000_000, stamp))
    return passed, sum(late)


@pytest.mark.parametrize(
    ("stamps", "passed", "late"),
    [
        pytest.param([1, 3, 2, 4], [1, 3, 4], 1, id="one frame overtaken"),
        pytest.param([1, 4, 2, 3, 5], [1, 4, 5], 2, id="two frames overtaken"),
        pytest.param([900, 901, 0, 902], [900, 901, 902], 1, id="one frame without a stamp"),
        pytest.param([1, 2, 2, 3], [1, 2, 3], 1, id="a repeated frame"),
        pytest.param([900, 901, 1, 2, 3], [900, 901, JUMP, 1, 2, 3], 0, id="a long bag loops"),
        pytest.param([1, 2, 3, 1, 2, 3], [1, 2, 3, JUMP, 1, 2, 3], 0, id="a short bag loops"),
        pytest.param([1, 9000, 2, 3], [1, 9000, JUMP, 2, 3], 0, id="one stamp from the future"),
    ],
)
def test_late_frames_and_jumps_are_told_apart(stamps, passed, late):
    assert through(stamps) == (passed, late)


@given(st.lists(st.integers(0, 40), max_size=60))
def test_whatever_comes_stamps_rise_between_jumps_and_at_most_two_are_held(stamps):
    passed, late = through(stamps)
    assert all(JUMP in (a, b) or a < b for a, b in zip(passed, passed[1:], strict=False))
    assert 0 <= len(stamps) - late - (len(passed) - passed.count(JUMP)) <= 2
