"""The change of variables x = T(z) that makes the posterior nearly standard normal: docs/reparameterisation.md."""
