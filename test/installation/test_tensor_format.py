"""Our reader and writer of safetensors, against that format's own library."""

import numpy as np
import pytest

from ars_magsac_ros.prior.model_file import SHIPPED
from ars_magsac_ros.prior.tensor_format import pack, unpack, unpack_metadata

TENSORS = {
    "turned": np.arange(6, dtype=np.float32).reshape(2, 3).T,
    "half": np.ones(3, np.float16),
    "scalar": np.array(7),
    "empty": np.zeros((0, 2)),
}


def test_each_reads_what_the_other_writes():
    library = pytest.importorskip("safetensors.numpy")
    np.testing.assert_equal(library.load(pack(TENSORS, {})), TENSORS)
    theirs = library.save({name: one.copy() for name, one in TENSORS.items()}, {"a": "ß"})
    np.testing.assert_equal(unpack(theirs), TENSORS)
    assert unpack_metadata(theirs) == {"a": "ß"}


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_model_is_written_again_byte_for_byte(name):
    data = SHIPPED[name].read_bytes()
    assert pack(unpack(data), unpack_metadata(data)) == data


@pytest.mark.parametrize(
    ("old", "new"), [(b"F16", b"X16"), (b"[3,2]", b"[3,3]"), (b"shape", b"shade"), (b"{", b"[")]
)
def test_a_damaged_header_is_refused(old, new):
    with pytest.raises(ValueError, match="incomplete"):
        unpack(pack(TENSORS, {}).replace(old, new))
