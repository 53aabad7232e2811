"""Headless Chromium, driven over a pipe, so that tests can press real keys."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess

import pytest

KEYS = {"Tab": 9, "Enter": 13, "End": 35, "Home": 36, "ArrowRight": 39, "ArrowDown": 40}


class Page:
    def __init__(self, process):
        self.process, self.ids, self.unread, self.session = process, itertools.count(1), b"", {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def _next(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1()
            assert more, "Chromium has stopped"
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        sent = {"id": next(self.ids), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(sent).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self._next()).get("id") != sent["id"]:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, path, width=1280, height=800, scripts=True):
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.resize(width, height)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self._next()

    def resize(self, width, height=800, media=""):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setEmulatedMedia", media=media)

    def back(self):
        """Press the browser's Back button."""
        history = self.call("Page.getNavigationHistory")
        self.events.clear()
        entry = history["entries"][history["currentIndex"] - 1]
        self.call("Page.navigateToHistoryEntry", entryId=entry["id"])
        while not self.seen("Page.loadEventFired"):
            self._next()

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def ask(self, code):
        options = {"returnByValue": True, "awaitPromise": True, "userGesture": True}
        found = self.call("Runtime.evaluate", expression=code, **options)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def text(self, selector):
        return self.ask(f"document.querySelector({selector!r}).innerText")

    def copy(self, frame):
        """Press the button of the table in the element `frame`. What is copied, by its type."""
        self.ask(
            f"""{frame}.querySelector('button').focus();
            addEventListener('copy', ({{clipboardData: x}}) => {{
              window.copied = Object.fromEntries(x.types.map(type => [type, x.getData(type)]));
            }}, {{once: true}});
            window.copied = null"""
        )
        self.press("Enter")
        return self.ask("copied")

    def press(self, *keys):
        for key in keys:
            code = {"key": key, "windowsVirtualKeyCode": KEYS[key]}
            self.call(
                "Input.dispatchKeyEvent", type="keyDown", text="\r" * (key == "Enter"), **code
            )
            self.call("Input.dispatchKeyEvent", type="keyUp", **code)


@contextlib.contextmanager
def chromium(profile):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program or os.name == "nt":
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "it needs chromium, and a POSIX shell"
        )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--hide-scrollbars"]  # which on a phone take no room
    flags += ["--remote-debugging-pipe", f"--user-data-dir={profile}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    # Chromium reads its commands on descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Page(process)
        finally:
            process.terminate()
