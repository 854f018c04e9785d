"""The kinds of channel that a scenario can name."""
