"""One change of the working set at a time, for any problem."""
