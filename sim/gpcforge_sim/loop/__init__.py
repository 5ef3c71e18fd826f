"""The closed loop: a plant, a controller, and the exact QP that judges each move."""
