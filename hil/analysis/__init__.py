"""Energies, efficiencies and their uncertainty, from a stored run."""
