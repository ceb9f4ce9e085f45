"""Runs the search page from end to end: the demo, the example's server and headless Chromium."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from browser import DOWN, ENTER, ESCAPE, SELECT_ALL, UP, Browser, fetch, read_until

ROOT = Path(__file__).resolve().parents[2]
CLUSTER = f"web-test-{os.getpid()}"
DEMO = [sys.executable, ROOT / "tools/demo", "--cluster", CLUSTER, "--web"]
MARKUP = """<img src=x onerror=alert(1)><script>alert('2')</script> &amp; <mark>"%s"""

# Holds back the answer for Bob, and ignores the page's attempt to cancel it, until release().
DELAY_BOB = """
    const realFetch = fetch;
    window.fetch = async (url, options) => {
        if (!url.includes("bob")) return realFetch(url, options);
        const answer = await (await realFetch(url)).json();
        await new Promise(resolve => window.release = resolve);
        return {ok: true, json: async () => answer};
    }"""


def cluster(command, *arguments):
    return subprocess.run([ROOT / "tools/cluster", command, CLUSTER, *arguments],
                          capture_output=True, text=True)


def setUpModule():
    global browser
    unittest.addModuleCleanup(cluster, "destroy")
    browser = unittest.enterModuleContext(Browser())


class PageTest(unittest.TestCase):
    @classmethod
    def start(cls, *options):
        cls.demo = cls.enterClassContext(subprocess.Popen(
            [*DEMO, "--port=0", *options], stdout=subprocess.PIPE, text=True,
            start_new_session=True))
        cls.addClassCleanup(cls.demo.wait)
        cls.addClassCleanup(cls.demo.terminate)
        cls.url = read_until(cls.demo, r"Open (\S+)")

    def open(self, **state):
        browser.call("/url", url=f"{self.url}?{urlencode(state)}")
        self.settle()

    def settle(self):
        browser.wait("results.ariaBusy == 'false' || !error.hidden")

    def click(self, selector):
        browser.click(selector)
        self.settle()

    def type(self, keys):
        browser.type("#query", keys)
        self.settle()

    def titles(self):
        self.assertTrue(browser.run("return error.hidden"), browser.texts("#error"))
        return browser.texts("#hits h2")

    def reasons(self):
        return dict(zip(self.titles(), browser.texts(".why")))

    def assert_stopped(self):
        self.assertEqual(self.demo.wait(30), 0)
        self.assertNotEqual(cluster("status").returncode, 0)
        with self.assertRaises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", urlsplit(self.url).port))


class SampleTest(PageTest):
    """The tests run in the order of their names, and the last one stops the demo."""

    @classmethod
    def setUpClass(cls):
        cls.start()

    def test_callers(self):
        self.open(q="salary")
        self.assertCountEqual(
            self.titles(), ["Pay day", "Asking for a review", "Pay bands", "Commission"])
        self.assertEqual(self.reasons()["Pay bands"], "Allowed by +g:hr, through u:alice → g:hr")
        self.assertIn("amount 90000", browser.texts(".details span"))

        self.click("#caller [value='u:carol']")
        self.assertCountEqual(self.titles(), ["Pay day", "Asking for a review"])
        self.assertNotIn("amount", "".join(browser.texts(".details")))
        self.assertIn("may not read amount", browser.texts("#principals")[0])

        self.click("#caller [value='']")
        self.assertEqual(self.reasons(), {"Pay day": "Allowed by +*"})

    def test_typing(self):
        self.open(caller="u:bob")
        self.type("certif")
        self.assertEqual(self.titles(), ["Review of the June outage"])
        self.assertEqual(browser.texts("mark"), ["certificate"])
        self.assertEqual(browser.texts(".why"), [
            "Allowed by +g:engineering in the folder @engineering/incidents → @engineering, "
            "through u:bob → g:engineering"])

    def test_typo(self):
        self.open(caller="u:bob", q="certifciate")
        self.assertEqual(browser.texts("#summary"), ["Showing results for certificate · 1 result"])
        self.click("#caller [value='u:carol']")
        self.assertEqual(browser.texts("#summary"), ["Nothing that this caller may read matches."])

    def test_suggestions(self):
        def offer(keys):
            self.type(keys)
            browser.wait("!suggestions.hidden")
            return browser.texts("#suggestions span")

        self.open(caller="u:bob", q="sal")
        self.assertEqual(offer(DOWN), ["salary"])
        self.type(ESCAPE)
        self.assertEqual(browser.run("return [query.value, query.ariaExpanded]"), ["sal", "false"])

        self.open(caller="u:dave", q="sa")
        self.assertEqual(offer("l"), ["salary", "sales"])
        self.type(DOWN + DOWN + DOWN + UP)
        self.assertEqual(browser.run("return query.getAttribute('aria-activedescendant')"),
                         "suggestion-1")
        self.type(ENTER)
        self.assertEqual(self.titles(), ["Discount rules"])

        offer(SELECT_ALL + "sal")
        browser.wait("suggestions.children.length == 2")
        self.click("#suggestion-0")
        self.assertEqual(browser.run("return [query.value, suggestions.hidden]"), ["salary ", True])
        self.assertEqual(len(self.titles()), 3)

    def test_facets_sorting_and_paging(self):
        self.open(caller="u:dave")
        self.click("#sort [value='-updated']")
        dates = browser.texts(".details span:nth-child(3) b")
        self.click("#next")
        dates += browser.texts(".details span:nth-child(3) b")
        self.assertEqual(browser.texts("#position"), ["Page 2 of 2"])
        self.assertEqual((len(set(dates)), dates), (16, sorted(dates, reverse=True)))

        travel = "[id='facet:topic:travel']"
        self.assertEqual(browser.texts(f"{travel} small"), ["3"])
        self.click(travel)
        self.assertEqual(
            self.titles(), ["Spring trade fair", "Travel and expenses", "Conference budget"])
        self.assertEqual(browser.run("return document.activeElement.ariaPressed"), "true")
        self.click("#caller [value='']")
        self.assertEqual(self.titles(), [])
        self.click(travel)
        self.assertEqual(browser.texts("#summary"), ["5 results"])

    def test_late_answer_is_ignored(self):
        self.open(q="salary")
        browser.run(DELAY_BOB)
        browser.click("#caller [value='u:bob']")
        browser.wait("window.release")
        self.click("#caller [value='']")
        browser.run("release(); return new Promise(resolve => setTimeout(resolve))")
        self.assertEqual(self.titles(), ["Pay day"])

    def test_refusals(self):
        for path, headers, expected in [
            ("search", {"Host": "localhost:1"}, 200),
            ("search", {"Host": "localhost.example"}, 403),
            ("serve.py", {}, 404),
            ("search?caller=g:board", {}, 400),
            ("search?sort=amount", {}, 400),
            ("search?f.amount=0", {}, 400),
            ("search?page=0", {}, 400),
            ("search?q=%00", {}, 400),
            ("suggest?q=a&f.topic=%00", {}, 400),
            ("search?q=%27%22%5C%FF%25s", {}, 200),
        ]:
            with self.subTest(path):
                status, sent, body = fetch(self.url + path, headers=headers)
                self.assertEqual((status, "error" in json.loads(body)), (expected, expected != 200))
                self.assertIn("default-src 'none'", sent["Content-Security-Policy"])

    def test_role_cannot_read_the_table(self):
        result = cluster("psql", "-X", "-U", "search_page", "-d", "demo", "-c", "TABLE docs")
        self.assertIn("permission denied for table docs", result.stderr)

    def test_busy_port_leaves_the_first_demo_running(self):
        result = subprocess.run([*DEMO, f"--port={urlsplit(self.url).port}"],
                                capture_output=True, text=True)
        self.assertIn("Choose another", result.stderr)
        self.assertEqual(fetch(self.url + "search")[0], 200)

    def test_zz_ctrl_c(self):
        self.open()
        os.killpg(self.demo.pid, signal.SIGINT)
        self.assert_stopped()
        self.type("x")
        browser.wait("results.hidden")
        self.assertIn("The server does not answer", browser.texts("#error")[0])


class OwnFileTest(PageTest):
    def test_text_stays_text(self):
        name, column, key = "<b>o'neil&amp;</b>", '<i>"kind"%s', "1234567890123456{:02}".format
        with tempfile.NamedTemporaryFile("w", encoding="utf-16", newline="") as file:
            csv.writer(file, delimiter=";").writerows([
                ["ID", "Title", "ACL", column, "Body"],
                [key(1), f"Budget {MARKUP}", f'+u:"{name}"', MARKUP, f"{MARKUP} budget"],
                [key(2), MARKUP, "+*", MARKUP, f"{MARKUP} example.com/a<b>&lt;c"],
                [key(3), "", "+*", "", "Untitled"],
                [key(4), "Hidden", "-*", "", "budget"],
            ])
            file.flush()
            self.start("--csv", file.name)

        def assert_no_markup():
            self.assertEqual(browser.texts("body :is(img, script, i, b:not(.details b))"), [])

        self.open(sort="title")
        self.assertEqual(browser.texts("#caller option"), [name, "(anonymous)"])
        self.assertCountEqual(self.titles(), [f"Document {key(3)}", MARKUP, f"Budget {MARKUP}"])
        self.assertIn(f"{MARKUP} budget", browser.texts(".excerpt"))
        self.assertEqual(browser.texts("#facets h2, #facets span"), [column, MARKUP, "(blank)"])
        self.assertEqual(browser.texts("mark"), [])
        assert_no_markup()

        self.click("#facets button")
        self.assertEqual(len(self.titles()), 2)
        self.type("budget ")
        self.assertEqual(self.titles(), [f"Budget {MARKUP}"])
        self.assertEqual(browser.texts("mark"), ["Budget", "budget"])
        self.assertIn(name, browser.texts(".why")[0])
        assert_no_markup()

        # No word can hold a tag, so a stand-in supplies such a suggestion.
        browser.run("""const realFetch = fetch, rows = JSON.stringify([[arguments[0], 1]]);
            window.fetch = url => url.startsWith("/suggest") ? new Response(rows) : realFetch(url)
            """, MARKUP)
        self.type("x")
        browser.wait("!suggestions.hidden")
        self.assertEqual(browser.texts("#suggestions span"), [MARKUP])

        self.open(caller=MARKUP)
        self.assertIn(f'There is no caller "{MARKUP}"', browser.texts("#error")[0])
        assert_no_markup()

        self.demo.terminate()
        self.assert_stopped()
