"""Links, instrument definitions and one small class per role."""
