"""From a `Scenario` to its objects."""
