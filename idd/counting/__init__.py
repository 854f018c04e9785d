"""Counts, their intervals, and the rule that ends a point."""
