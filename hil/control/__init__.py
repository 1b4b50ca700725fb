"""Strategies, the planner and the intra-hour controller."""
