"""The networks, in torch: (inputs [B, N, C], mask [B, N]) -> logits [B, N]."""

from __future__ import annotations

from .compact import CompactNetwork
from .compared import DenseNetwork, GraphNetwork, OrderAwareNetwork, PruningNetwork
from .large import LargeNetwork
from .layers import Network
from .paper import PaperNetwork

__all__ = ["NETWORKS", "CompactNetwork", "LargeNetwork", "Network", "create_network"]

_COMPARED = (GraphNetwork, PruningNetwork, DenseNetwork, OrderAwareNetwork)
NETWORKS: dict[str, type[Network]] = {
    kind.architecture: kind for kind in (CompactNetwork, PaperNetwork, *_COMPARED, LargeNetwork)
}


def create_network(name: str, encoding: str | None = None) -> Network:
    """An untrained network, for its usual encoding unless another is named."""
    if name not in NETWORKS:
        raise ValueError(f"network must be one of {', '.join(NETWORKS)}, not {name!r}")
    return NETWORKS[name](encoding or NETWORKS[name].default_encoding)
