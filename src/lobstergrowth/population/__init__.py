"""Size classes, mortality, length-weight, depletion and movement."""
