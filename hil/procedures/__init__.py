"""Test procedures: each gives results and a verdict."""
