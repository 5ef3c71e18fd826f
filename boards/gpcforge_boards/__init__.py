"""Build folders, board tops and resource estimates."""

BOARDS = ("none",)  # the first is the default
NO_BOARD = "none"
