"""The built-in scenario and tariffs."""
