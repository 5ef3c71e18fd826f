"""What a command leaves behind: the trace, the plot and the printed summary."""
