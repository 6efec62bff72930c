"""Readers for each kind of file, and the repair of what they find."""
