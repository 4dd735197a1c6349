"""Many steps as one call."""
