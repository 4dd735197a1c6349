"""Files that leave the package: saved results, tables, and input for assessment programs."""
