"""The growth models: what they share, and a folder for each family."""
