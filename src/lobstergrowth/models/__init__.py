"""The growth models, one to a file."""
