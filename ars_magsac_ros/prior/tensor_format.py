"""The safetensors format, whose own library a ROS package cannot depend on: rosdep has no key.

A file is the header's length in eight bytes, the header in JSON, and the arrays' bytes.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TYPES = {"F64": "<f8", "I64": "<i8", "F32": "<f4", "I32": "<i4", "F16": "<f2", "U8": "|u1"}
_METADATA = "__metadata__"


def pack(tensors: Mapping[str, NDArray[Any]], metadata: Mapping[str, str]) -> bytes:
    """The same content gives the same bytes."""
    names = {np.dtype(code): name for name, code in _TYPES.items()}
    header: dict[str, Any] = {_METADATA: dict(metadata)}
    body = bytearray()
    # The widest first, so that each array is aligned.
    for name, values in sorted(tensors.items(), key=lambda item: (-item[1].itemsize, item[0])):
        span = len(body), len(body) + values.nbytes
        header[name] = {"dtype": names[values.dtype], "shape": values.shape, "data_offsets": span}
        body += values.tobytes()
    text = json.dumps(header, sort_keys=True, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    return len(text).to_bytes(8, "little") + text + body


def unpack_metadata(data: bytes) -> dict[str, str]:
    metadata = _split(data)[0].get(_METADATA) or {}
    if not isinstance(metadata, dict) or not all(isinstance(v, str) for v in metadata.values()):
        raise ValueError("its metadata is not text")
    return metadata


def unpack(data: bytes) -> dict[str, NDArray[Any]]:
    """The arrays are read-only views of `data`."""
    header, body = _split(data)
    header.pop(_METADATA, None)
    tensors = {}
    for name, entry in header.items():
        try:
            start, end = entry["data_offsets"]
            values = np.frombuffer(body[start:end], _TYPES[entry["dtype"]])
            tensors[name] = values.reshape(entry["shape"])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise ValueError(f"the tensor {name} is incomplete, or of an unknown type") from None
    if sum(values.nbytes for values in tensors.values()) != len(body):
        raise ValueError("its length is not that of its tensors")
    return tensors


def _split(data: bytes) -> tuple[dict[str, Any], memoryview]:
    end = 8 + int.from_bytes(data[:8], "little")
    if end > len(data) or data[8:9] != b"{":
        raise ValueError("its header is incomplete")
    return json.loads(data[8:end]), memoryview(data)[end:]
