"""From a file to validated records."""
