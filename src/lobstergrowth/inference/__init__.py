"""Fits, their uncertainty and their checks."""
