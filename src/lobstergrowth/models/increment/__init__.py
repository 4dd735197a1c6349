"""The increment at a molt, from molts whose intermolt periods are unknown."""
