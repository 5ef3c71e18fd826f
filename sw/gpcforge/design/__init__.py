"""From a spec to a complete fixed-point design, and its golden model."""
