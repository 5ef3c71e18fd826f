"""A table of every working set's operator, for a few independent rows."""
