"""Runs a scenario, or one frame of it again."""
