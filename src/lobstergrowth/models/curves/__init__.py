"""Models in which animals grow continuously."""
