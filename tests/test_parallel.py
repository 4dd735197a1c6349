import gc
import io
import sys

import pytest

from lobstergrowth._utils.parallel import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_bar_is_drawn_on_a_terminal_only(monkeypatch):
    for stream, drawn in [(Terminal(), True), (io.StringIO(), False)]:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress("Counting", 10) as show:
            show(5)
        assert ("Counting" in stream.getvalue()) == drawn


def test_ctrl_c_as_the_bar_is_first_drawn_prints_no_traceback(monkeypatch):
    class Interrupted(Terminal):
        def write(self, text):
            raise KeyboardInterrupt

    ignored = []
    monkeypatch.setattr(sys, "unraisablehook", lambda found: ignored.append(repr(found.exc_value)))
    monkeypatch.setattr(sys, "stderr", Interrupted())
    with pytest.raises(KeyboardInterrupt), progress("Counting", 10):
        pass
    gc.collect()
    assert ignored == []
