"""Rigid poses, epipolar geometry and pose errors in NumPy. Internal."""
