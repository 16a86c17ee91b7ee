"""Many runs side by side: suites, and result folders. Internal; the commands are the interface."""
