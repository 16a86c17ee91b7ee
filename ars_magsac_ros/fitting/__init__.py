"""Fits the numbers that are compiled into the core: `python -m ars_magsac_ros.fitting`."""
