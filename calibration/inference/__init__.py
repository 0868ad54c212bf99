"""From the log posterior to draws: the mode, the Laplace approximation, and MCMC by PyMC."""
