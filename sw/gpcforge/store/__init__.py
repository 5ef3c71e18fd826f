"""Build folders."""
