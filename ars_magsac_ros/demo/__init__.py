"""Starts the nodes without the launch system, watches them, and times them. Internal."""
