"""Measures accuracy, time and memory beside other estimators, for `ars-magsac benchmark`."""
