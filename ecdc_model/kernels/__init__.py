"""Compiled code. Every kernel works on ``lanes.WIDTH`` countries or draws at once."""
