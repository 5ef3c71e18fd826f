"""A finished core, as its host and its golden model see it."""
