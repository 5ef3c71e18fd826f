"""A controller's core as a processor's peripheral, on AXI4-Lite or Avalon-MM."""
