"""Doubts about what the data mean. While one is open there is no estimate."""
