"""Foo and Wang's models of molts seen in tanks."""
