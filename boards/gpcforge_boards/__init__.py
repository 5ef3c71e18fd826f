"""Build folders, board tops and resource estimates."""
