"""The sensorless current observer for DC-DC converters, after G. Cimini."""
