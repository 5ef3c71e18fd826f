"""The controller core in Amaranth."""
