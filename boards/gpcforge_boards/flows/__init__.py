"""From a board top to a bitstream: a flow for each family of chips."""
