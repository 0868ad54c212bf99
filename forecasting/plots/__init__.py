"""The views of a fit and its forecast, drawn with matplotlib."""
