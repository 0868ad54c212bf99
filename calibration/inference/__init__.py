"""From the log posterior to draws: the mode, Hamiltonian Monte Carlo and Laplace."""
