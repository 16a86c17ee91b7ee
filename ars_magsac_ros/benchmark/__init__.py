"""Internal: this package beside its peers, for `ars-magsac benchmark`."""
