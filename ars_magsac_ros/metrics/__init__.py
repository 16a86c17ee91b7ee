"""Errors of pairs and trajectories against the truth, and their intervals. Internal."""
