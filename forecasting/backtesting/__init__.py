"""Forecasts from past origins, each from what was known at the time."""
