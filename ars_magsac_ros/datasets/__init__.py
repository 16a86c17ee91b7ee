"""Recordings as sequences of frames, and pair sets for training and benchmarks. Internal.

`opening` recognises the layout, whose reader describes a `Recording`; a `Sequence` then joins the
frames with their calibration, depth or right image, speeds and ground truth.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .opening import open_sequence
    from .sequence import Frame, Sequence

__all__ = ["Frame", "Sequence", "open_sequence"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that pair sets and messages load without the readers."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module(".opening" if name == "open_sequence" else ".sequence", __name__), name
    )
