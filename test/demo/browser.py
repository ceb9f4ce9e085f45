"""Drives headless Chromium through chromedriver's WebDriver protocol."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
import urllib.error
import urllib.request

DOWN, UP, ENTER, ESCAPE = "\ue015", "\ue013", "\ue007", "\ue00c"
SELECT_ALL = "\ue009a\ue000"
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--disable-dev-shm-usage", "--no-first-run",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1100,900", "--hide-scrollbars",
]
# Requests to the loopback interface must not go to the user's proxy.
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url, data=None, **options):
    """The status, the headers and the body, also of an error."""
    try:
        response = OPENER.open(urllib.request.Request(url, data, **options), timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.headers, response.read().decode()


def read_until(process, pattern):
    """Reads a process's output up to a match, and returns the match's first group."""
    for line in process.stdout:
        if match := re.search(pattern, line):
            return match[1]
    raise AssertionError(f"{process.args} ended without printing {pattern}")


class Browser:
    def __enter__(self):
        self.scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.driver = subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE,
                                       text=True, env={**os.environ, "TMPDIR": self.scratch.name})
        try:
            port = read_until(self.driver, r"successfully on port (\d+)")
            self.url = f"http://127.0.0.1:{port}/session"
            # Chromium refuses to start as root with its sandbox.
            flags = FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else [])
            self.url += "/" + self.call("", capabilities={"alwaysMatch": {
                "goog:chromeOptions": {"binary": shutil.which("chromium"), "args": flags},
            }})["sessionId"]
        except BaseException:
            self.end_driver()
            raise
        return self

    def __exit__(self, *_):
        try:
            fetch(self.url, method="DELETE")
        finally:
            self.end_driver()

    def end_driver(self):
        with self.scratch, self.driver:
            self.driver.terminate()

    def call(self, path, **arguments):
        status, _, body = fetch(self.url + path, json.dumps(arguments).encode())
        value = json.loads(body)["value"]
        if status != 200:
            raise AssertionError(value["message"])
        return value

    def run(self, script, *arguments):
        return self.call("/execute/sync", script=script, args=arguments)

    def wait(self, condition):
        """Waits until a JavaScript expression is true."""
        deadline = time.monotonic() + 30
        while not self.run(f"return Boolean({condition})"):
            if time.monotonic() > deadline:
                raise AssertionError(f"never true: {condition}\n{self.texts('body')}")
            time.sleep(0.02)

    def texts(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)",
            selector)

    def find(self, selector):
        [reference] = self.call("/element", using="css selector", value=selector).values()
        return f"/element/{reference}"

    def click(self, selector):
        self.call(self.find(selector) + "/click")

    def type(self, selector, keys):
        self.call(self.find(selector) + "/value", text=keys)
