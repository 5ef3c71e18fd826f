"""The top modules."""
