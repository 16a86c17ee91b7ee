"""Predicts which matches are inliers: the networks, their inputs and their files."""

from .base import Prior
from .devices import DEVICES
from .loading import default_prior, load_prior

__all__ = ["DEVICES", "Prior", "default_prior", "load_prior"]
