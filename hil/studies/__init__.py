"""The model run alone."""
