"""Doubts about the numbers. Each says what was seen, why it matters and what to try."""
