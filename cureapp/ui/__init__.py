"""State, and the widgets that pages share."""
