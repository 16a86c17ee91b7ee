"""The parts of the two nodes that publish `odom`."""
