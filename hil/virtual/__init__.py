"""The simulated plant, and the servers that make it look like instruments."""
