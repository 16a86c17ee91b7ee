"""The estimator's options, as parameters."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...estimate import Task
from ...options import MAX_ITERATIONS, PRIORS, SAMPLERS, THRESHOLD_RANGE, Options
from ...prior import Prior, default_prior, load_prior
from ...prior.base import Problem
from ...prior.devices import is_gpu
from ..runtime.settings import DEVICE, Setting, Settings

_log = logging.getLogger(__name__)


def _option(name: str, description: str, **constraints: Any) -> Setting:
    default = getattr(Options(), name)
    return Setting(
        name, 0.0 if default is None else default, description, tunable=True, **constraints
    )


_OPTIONS = (
    _option("prior", "What ranks the matches.", choices=PRIORS),
    _option("sampler", "What draws the minimal samples.", choices=SAMPLERS),
    _option("threshold", "The largest residual of an inlier, in pixels.", limits=THRESHOLD_RANGE),
    _option("confidence", "When to stop early; 1 never does.", limits=(1e-6, 1)),
    _option("max_iterations", "The most samples for one pair.", limits=(1, MAX_ITERATIONS)),
    _option("time_limit", "Seconds for one pair. 0: no limit.", limits=(0, 3600)),
    _option("seed", "The same seed and input give the same output.", limits=(0, 2**63 - 1)),
    _option("prior_weighting", "Weight the score and the refinement by the prior."),
)
ESTIMATOR_SETTINGS = (
    *_OPTIONS,
    Setting("weights", "compact", "The prior's network: compact, large, paper or a model file."),
    DEVICE,
)


def load_network(settings: Settings) -> Prior | None:
    """None stands for the library's default, which alone may be skipped on easy pairs."""
    weights = settings["weights"] or "compact"
    if weights == "compact" and not is_gpu(settings["device"]):
        _log.info("the compact network runs on cpu, in C++")
        default_prior()  # now, or it would delay the first pair
        return None
    network = load_prior(weights, settings["device"])
    return network if network.compiled else _Remembering(network)


class _Remembering(Prior):
    """Spares a slow network its second pass, for `match_priors`."""

    def __init__(self, network: Prior) -> None:
        self._network = network
        self._latest: tuple[list[Problem], list[NDArray[np.float32]]] = [], []

    def predict_batch(self, problems: Iterable[Problem]) -> list[NDArray[np.float32]]:
        if (asked := list(problems)) != self._latest[0]:
            self._latest = asked, self._network.predict_batch(asked)
        return self._latest[1]


def match_priors(task: Task, options: Options) -> NDArray[np.float32]:
    """The network's, also where the estimator did without it."""
    matches, prior = task[0], default_prior() if options.prior == "network" else options.prior
    if isinstance(prior, Prior):
        return prior.predict(*task)
    if prior == "snn" and matches.snn_ratio is not None:
        return _core.rank_probabilities(matches.snn_ratio)
    if prior == "snn" and matches.score is not None:
        return _core.rank_probabilities(-matches.score)
    return np.full(len(matches), 0.5, np.float32)


def estimator_options(settings: Settings, network: Prior | None) -> Options:
    options = {setting.name: settings[setting.name] for setting in _OPTIONS}
    options["time_limit"] = options["time_limit"] or None
    if options["prior"] == "network" and network is not None:
        options["prior"] = network
    return Options(**options)
