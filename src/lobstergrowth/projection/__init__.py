"""Growth forward in time."""
