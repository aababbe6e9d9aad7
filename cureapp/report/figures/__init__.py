"""Figures, each described once as a `Chart`."""
