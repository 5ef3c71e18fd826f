"""One file for each board, named after it, which defines ``BOARD``."""
