"""The search that follows a solver's decisions over the whole region."""
