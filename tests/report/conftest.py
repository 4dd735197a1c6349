import os
import shutil

import pytest
from browser import launch


@pytest.fixture(scope="session")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None or os.name != "posix":
        pytest.skip("Chromium is not installed")
    with launch(program) as browser:
        yield browser
