import json
import os
import subprocess
import sys

import numpy as np
import pytest

import lobstergrowth as lg

SCRIPT = """
import json, warnings
import lobstergrowth as lg
from lobstergrowth._core import molt_search
warnings.simplefilter("ignore")
tags = lg.Tags(lg.example_tags().frame[:2000])
found = {"file": molt_search.__file__, "path": lg.show_config()["vector_path"]}
for name in "MoltLikelihood GeneralizedRegression DoubleRegression Schnute MoltRenewal".split():
    fit = lg.bootstrap(lg.fit(getattr(lg, name)(), tags), 4, rng=1)
    matrices = lg.transition_matrices(fit, simulations=2, animals=500, rng=1)
    found[name] = [fit.replicates.to_numpy().tolist(), matrices.norms().to_numpy().tolist()]
print(json.dumps(found))
"""


def run_on(path, script=SCRIPT):
    environment = {**os.environ, "LOBSTERGROWTH_VECTOR_PATH": path}
    return subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )


def test_every_path_gives_the_same_answers():
    paths = lg.show_config()["available_paths"]
    if len(paths) == 1:
        pytest.skip("this build has one vector path for this processor")
    *faster, plain = (json.loads(run_on(path).stdout) for path in paths)
    for path, found in zip(paths, faster, strict=False):
        assert found.pop("path") == path
        assert f"molt_search_{path}." in found.pop("file")
        for name, (replicates, norms) in found.items():
            assert np.allclose(replicates, plain[name][0], rtol=1e-4, atol=1e-6), name
            assert np.allclose(norms, plain[name][1], atol=1e-3), name


def test_an_unknown_path_is_refused():
    assert "use one of" in run_on("quantum", "import lobstergrowth").stderr


def test_threads_come_from_the_argument_then_the_environment(monkeypatch):
    from lobstergrowth._utils.parallel import thread_count

    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    expected = (3, 5) if lg.show_config()["openmp"] else (1, 1)
    assert (lg.show_config()["threads"], thread_count(5)) == expected
