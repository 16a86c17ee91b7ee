"""A stage that runs ahead on its own thread."""

import threading
from itertools import count

import pytest

from ars_magsac_ros.offline.prefetch import AHEAD, prefetched


def test_items_keep_their_order_and_falsy_ones_do_not_end_the_stream():
    items = [0, None, "", 3, (), 5]
    assert list(prefetched(prefetched(items))) == items


def test_an_error_arrives_after_the_items_before_it():
    def failing():
        yield from (1, 2)
        raise ValueError("the third is damaged")

    received = []
    with pytest.raises(ValueError, match="third"):
        for item in prefetched(failing()):
            received.append(item)
    assert received == [1, 2]


def test_an_abandoned_source_is_not_read_on_and_its_thread_ends():
    numbers, threads = count(), threading.active_count()
    stream = prefetched(numbers)
    assert next(stream) == 0
    stream.close()
    assert next(numbers) <= AHEAD + 1 and threading.active_count() == threads
