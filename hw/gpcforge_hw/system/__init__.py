"""What a loop needs beside its core to run by itself: a timer, converters, a safety latch, a capture."""
