"""The version, the year, and the limits that keep a slip from becoming an endless run."""

__version__ = "0.1.0"

YEAR = 365.25  # days

MAX_GROUPS = 200
MAX_LEVELS = 50  # of one factor in a regression
MAX_BINS = 500
MAX_THREADS = 1024
MAX_REPLICATES = 10_000_000  # and shuffles
MAX_SIMULATIONS = 100_000
MAX_STORED_NUMBERS = 200_000_000  # in the replicates or the matrix draws of one result: 1.6 GB
MAX_SIMULATED_ANIMALS = 10_000_000_000
