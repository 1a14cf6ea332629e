"""Start `gridsim explore`, and use its page as a person would."""

import contextlib
import re
import select
import socket
import socketserver
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import numpy as np

_MODEL = "Bokeh.documents[0].get_model_by_name"


@contextlib.contextmanager
def serving(*arguments):
    line = [sys.executable, "-m", "gridsim", "explore", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as server:
        try:
            said = ""
            while not (found := re.search(r"Open (http://\S+)", said)):
                said += (more := server.stderr.readline())
                assert more, said
            yield found[1]
        finally:
            server.terminate()


@contextlib.contextmanager
def tunnel_to(port):
    """Passes bytes to and from another port on loopback, as `ssh -L` does."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far, contextlib.suppress(OSError):
                ends = {self.request: far, far: self.request}
                while data := (near := select.select(list(ends), [], [])[0][0]).recv(65536):
                    ends[near].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


class Tab:
    def __init__(self, browser, address, width=1366):
        self.page, self.faults, self.requests = (
            browser.new_page(viewport={"width": width, "height": 660}),
            [],
            [],
        )
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.set_default_timeout(60_000)
        self.page.goto(address)
        self.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")

    def column(self, source, name):
        flat = f"Array.from({_MODEL}('{source}').data['{name}']).flatMap(v => v.length ? Array.from(v) : [v])"
        return np.array(self.page.evaluate(flat), float)

    def text(self, name):
        return self.page.evaluate(f"{_MODEL}('{name}').text")

    @contextlib.contextmanager
    def changing(self, name, attribute="data"):
        """Waits for the server's answer to what is done inside."""
        self.page.evaluate(f"void (window.before = {_MODEL}('{name}').{attribute})")
        yield
        self.page.wait_for_function(f"window.before !== {_MODEL}('{name}').{attribute}")

    def box(self, key):
        return self.page.evaluate_handle(f"Bokeh.index.find_one({_MODEL}('{key}')).input_el").as_element()

    def enter(self, key, text):
        self.box(key).fill(text)
        self.box(key).press("Enter")

    def press(self, label):
        self.page.get_by_text(label, exact=True).click()

    def download(self, label):
        """It comes after the answer to every edit before it."""
        with self.page.expect_download() as download:
            self.press(label)
        download.value.save_as(name := download.value.suggested_filename)
        return Path(name)

    def saved(self):
        return tomllib.loads(self.download("Save as a scenario").read_text(encoding="utf-8"))

    def value(self, name):
        return self.page.evaluate(f"{_MODEL}('{name}')?.value")

    def boxes(self):
        """What each box and list of the policies holds on the screen, on any of their three tabs."""
        return self.page.evaluate(
            f"""() => Object.fromEntries({_MODEL}('boxes').tabs.flatMap(tab => tab.child.children)
            .filter(row => row.visible && row.children).map(row => row.children[0])
            .map(box => [box.name, Bokeh.index.find_one(box).input_el.value]))"""
        )

    def place_of(self, name):
        return self.page.evaluate(
            f"Bokeh.index.find_one({_MODEL}('{name}')).el.getBoundingClientRect().toJSON()"
        )

    def slide(self, key, share):
        self.page.evaluate(
            f"Bokeh.index.find_one({_MODEL}('{key} slider')).el.scrollIntoView({{block: 'center'}})"
        )
        place = self.place_of(f"{key} slider")
        self.page.mouse.click(place["x"] + share * place["width"], place["y"] + place["height"] / 2)

    def seconds_to_show(self, key, text):
        """By the browser's own clock, until the frame after the new fan's."""
        self.page.evaluate(
            f"""() => {{ addEventListener("keydown", () => window.began = performance.now(), true);
            const fan = {_MODEL}('fan now'), frame = () => new Promise(requestAnimationFrame);
            window.shown = new Promise(done => fan.properties.data.change.connect(done))
                .then(frame).then(frame).then(() => performance.now() - window.began) }}"""
        )
        self.enter(key, text)
        return self.page.evaluate("window.shown") / 1000

    def on_map(self, across, down):
        """The pixel at these shares of the map's frame."""
        return self.page.evaluate(
            f"""() => {{ const view = Bokeh.index.find_one({_MODEL}('map'));
            view.el.scrollIntoView({{block: 'nearest'}});
            const all = view.canvas_view.el.getBoundingClientRect(), map = view.frame.bbox;
            return [all.x + map.x + {across} * map.width, all.y + map.y + {down} * map.height] }}"""
        )

    def lasso(self, *corners):
        self.page.mouse.move(*self.on_map(*corners[0]))
        self.page.mouse.down()
        for corner in corners[1:]:
            self.page.mouse.move(*self.on_map(*corner), steps=4)
        self.page.mouse.up()
