"""Fits a PyMC model that a user has built on ``build_model``'s, with the reparameterisation of the built-in one."""
