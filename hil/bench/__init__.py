"""The bench file, the clock, safety and the replay loop."""
