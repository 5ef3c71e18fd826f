"""DC-DC converters in a loop with the current observer."""
