"""The renewal model of molting."""
