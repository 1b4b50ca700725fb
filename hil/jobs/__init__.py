"""Whole jobs from start to end: a replay, its resumption, an estimate, and a stored run's results."""
