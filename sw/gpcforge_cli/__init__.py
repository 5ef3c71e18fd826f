"""Commands, plots and reports."""
