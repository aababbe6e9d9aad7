"""From a plan and its data to a result."""
