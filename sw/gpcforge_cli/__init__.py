"""Commands, plots, reports and the Python API, which is ``gpcforge_cli.api``."""
