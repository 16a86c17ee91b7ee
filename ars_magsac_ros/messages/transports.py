"""Messages of image_transport's plugins, as the Image or CompressedImage that they hold."""

from __future__ import annotations

import struct
import sys
import zlib
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from ..files.images import check_image_size
from .buffers import byte_view

# The zstd transport's header: height, width, byte order, step, and the length of the encoding.
_HEADER = struct.Struct("<IIBII")
_MOST_BYTES_A_PIXEL = 64
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def _zstd_module() -> Any:
    try:
        return import_module(
            "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        )
    except ImportError:
        raise ValueError("the data is Zstandard, which needs: pip install backports.zstd") from None


def stored_encoding(message: Any) -> str:
    """An image's encoding or format, in small letters, without unpacking it."""
    if _is_zstd(message):
        return _fields(message)[0].encoding.lower()
    return str(message.encoding if hasattr(message, "encoding") else message.format).lower()


def unwrapped(message: Any) -> Any:
    """Any other message stays as it is."""
    if hasattr(message, "pts"):  # FFMPEGPacket, whose encoding names the codec
        return SimpleNamespace(header=message.header, format=message.encoding, data=message.data)
    if not _is_zstd(message):
        return message
    image, packed = _fields(message)
    check_image_size(image.width, image.height, "the zstd image")
    # Despite its name, the transport began with gzip.
    unpacker: Any = zlib.decompressobj(wbits=47)
    damage = zlib.error
    if packed.startswith(ZSTD_MAGIC):
        zstd = _zstd_module()
        unpacker, damage = zstd.ZstdDecompressor(), zstd.ZstdError
    try:
        image.data = unpacker.decompress(
            packed, image.width * image.height * _MOST_BYTES_A_PIXEL + 1
        )
    except damage as error:
        raise ValueError(f"the zstd image is damaged ({error})") from None
    return image


def _is_zstd(message: Any) -> bool:
    return "zstd" in getattr(message, "format", "").lower()


def _fields(message: Any) -> tuple[SimpleNamespace, bytes]:
    data = byte_view(message.data).tobytes()
    if len(data) < _HEADER.size:
        raise ValueError(f"the zstd image is truncated: it has {len(data)} bytes")
    height, width, is_bigendian, step, length = _HEADER.unpack_from(data)
    end = _HEADER.size + length
    encoding = data[_HEADER.size : end][:100].decode(errors="replace")
    layout = {"height": height, "width": width, "is_bigendian": is_bigendian, "step": step}
    return SimpleNamespace(encoding=encoding, **layout), data[end:]
