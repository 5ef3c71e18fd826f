"""The dual active-set method, which ends on the exact optimum."""
