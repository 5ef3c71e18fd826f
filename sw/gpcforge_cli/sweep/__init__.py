"""A sweep's parts: its grid, one point's figures, where points run, and the files that result."""
