"""The estimator's options, as parameters."""

from __future__ import annotations

from typing import Any

from ..options import MAX_ITERATIONS, PRIORS, SAMPLERS, THRESHOLD_RANGE, Options
from ..prior import Prior, default_prior, load_prior
from .settings import DEVICE, Setting, Settings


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
    Setting("weights", "compact", "The prior's network: compact, paper or a model file."),
    DEVICE,
)


def load_network(settings: Settings) -> Prior | None:
    """None stands for the library's default, which alone may be skipped on easy pairs."""
    weights = settings["weights"] or "compact"
    if weights == "compact" and settings["device"] != "cuda":
        default_prior()  # now, or it would delay the first pair
        return None
    return load_prior(weights, settings["device"])


def estimator_options(settings: Settings, network: Prior | None) -> Options:
    options = {setting.name: settings[setting.name] for setting in _OPTIONS}
    options["time_limit"] = options["time_limit"] or None
    if options["prior"] == "network" and network is not None:
        options["prior"] = network
    return Options(**options)
