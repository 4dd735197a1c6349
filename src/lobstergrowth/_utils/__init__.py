"""Validation, parallel work, display and constants."""
