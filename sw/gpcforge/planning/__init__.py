"""Open-loop optimal control by conjugate gradient with adjoint gradients (Fischer, 1983)."""
