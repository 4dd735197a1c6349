"""What parameters imply: the growth of animals, whatever model estimated it."""
