import subprocess
import sys

# The grid of sizes once had infinitely many points to the mm here, so a size of 0 fell at NaN.
TINY_EDGES = """
import lobstergrowth as lg
fit = lg.published.zhang_yao_2018("likelihood")
found = lg.transition_matrices(fit, edges=[0, 1e-310], start="recruits", simulations=1, rng=1)
print(found.mean["female", "summer"].sum(axis=1).round(9).tolist())
"""


def test_vanishingly_small_edges_do_not_crash_the_interpreter():
    run = subprocess.run([sys.executable, "-c", TINY_EDGES], capture_output=True, text=True)
    assert (run.returncode, run.stdout.strip()) == (0, "[1.0, 1.0]")
