"""What every node stands on: its loop, parameters, diagnostics and messages."""
