"""What a command leaves behind: the trace, the plot, the page and the printed summary."""
