"""Builds the objects that a `Scenario` describes, and loads users' plug-ins."""
