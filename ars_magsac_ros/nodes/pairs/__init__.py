"""The parts of feature_node and pose_node."""
