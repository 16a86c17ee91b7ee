"""Trains the priors and the scale and orientation network, for `ars-magsac train`."""
