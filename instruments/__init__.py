"""Instrument definitions and example bench files."""
