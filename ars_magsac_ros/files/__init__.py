"""Reads text, YAML, calibrations, trajectories and images, and writes outputs whole. Internal."""

import os

FilePath = str | os.PathLike[str]
