"""One module for each command. Its function does the work and returns an ``Outcome``."""
