"""Headless Chromium, driven over its debugging pipe, for pages on this disk."""

import json
import os
import select
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass

FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND",  # whatever a page asks for, nothing leaves
]
PATIENCE = 120
LAPTOP, PHONE, HEIGHT = 1280, 360, 900  # pixels


@dataclass
class Visit:
    requests: list[str]  # for anything but the page itself and the data inside it
    complaints: list[str]  # console messages, errors and dialogs


class Browser:
    def __init__(self, commands, replies):
        self.commands, self.replies = commands, replies
        self.pending, self.events, self.count, self.session = b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def send(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        os.write(self.commands, json.dumps(message).encode() + b"\0")
        return self.count

    def call(self, method, **params):
        number = self.send(method, **params)
        while (reply := self.receive()).get("id") != number:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def receive(self):
        while b"\0" not in self.pending:
            assert select.select([self.replies], [], [], PATIENCE)[0], "Chromium does not answer"
            more = os.read(self.replies, 1 << 20)
            assert more, "Chromium has stopped"
            self.pending += more
        text, self.pending = self.pending.split(b"\0", 1)
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        if message.get("method") == "Page.javascriptDialogOpening":
            self.send("Page.handleJavaScriptDialog", accept=False)
        return message

    def visit(self, path, width):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=HEIGHT,
            deviceScaleFactor=1,
            mobile=False,
        )
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.of_kind("Page.loadEventFired"):
            self.receive()
        self.evaluate("new Promise(requestAnimationFrame)")
        urls = [event["request"]["url"] for event in self.of_kind("Network.requestWillBeSent")]
        complaints = self.of_kind(
            "Log.entryAdded",
            "Runtime.consoleAPICalled",
            "Runtime.exceptionThrown",
            "Page.javascriptDialogOpening",
        )
        return Visit(
            [url for url in urls if url != path.as_uri() and not url.startswith("data:")],
            list(map(json.dumps, complaints)),
        )

    def of_kind(self, *methods):
        return [event["params"] for event in self.events if event["method"] in methods]

    def evaluate(self, code):
        reply = self.call(
            "Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector):
        """Those of the elements that match, with their spaces as a reader sees them."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)"
        return [" ".join(text.split()) for text in self.evaluate(found)]

    def unfold(self):
        self.evaluate("document.querySelectorAll('details').forEach(e => e.open = true)")

    def overflow(self):
        """By how many pixels the page is wider than the window."""
        return self.evaluate("(e => e.scrollWidth - e.clientWidth)(document.documentElement)")


@contextmanager
def launch(program):
    flags = FLAGS + ["--no-sandbox"] * (os.geteuid() == 0)  # it will not start as root otherwise
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # Chromium reads its commands from descriptor 3 and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        command = [*shell, program, *flags, f"--user-data-dir={profile}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                browser = Browser(process.stdin.fileno(), process.stdout.fileno())
                yield browser
                browser.session = {}
                browser.send("Browser.close")
                process.wait(PATIENCE)
            finally:
                process.kill()
