"""Tests on raw growth, which need no growth model."""
