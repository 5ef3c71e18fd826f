"""What every solver's certificate rests on: the region, samples from it, and witnesses."""
