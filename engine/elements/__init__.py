"""The element solver."""
