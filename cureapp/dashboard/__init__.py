"""State, scheduling, and the widgets that pages share."""
