"""The scenario: its keys, and its file."""
