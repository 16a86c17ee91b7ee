"""Subscriptions, and the images, calibration, ranges and transforms that come on them."""
