"""What answers a sample: the golden model, or the core in one of three simulators."""
