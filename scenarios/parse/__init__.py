"""From the tables of a file, and overrides, to a `Scenario`."""
