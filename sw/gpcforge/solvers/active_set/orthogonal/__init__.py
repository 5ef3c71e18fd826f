"""The dual active-set method on an orthogonal factorisation, for problems of any size."""
