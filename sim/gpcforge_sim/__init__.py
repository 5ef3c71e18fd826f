"""The closed loop and its simulator back ends."""
