"""The parts of player_node."""
