"""A rendered street and simulated pairs, both with exact ground truth. Internal."""
