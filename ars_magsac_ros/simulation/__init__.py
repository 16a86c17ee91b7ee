"""A street rendered with exact geometry, for the demo drive. Internal."""
