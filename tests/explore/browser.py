"""A server in a thread, and a real browser on its page."""

import shutil
import threading
from contextlib import contextmanager

import pytest

from derham.explore import Server, Session


@contextmanager
def serving(mesh=None, name="mesh", output=None):
    session = Session(output and str(output))
    if mesh is not None:
        session.open(name, mesh)
    with Server(session) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def start_browser(downloads):
    """The driver is named, or selenium would try to fetch one."""
    webdriver = pytest.importorskip("selenium.webdriver")
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (browser and (driver := shutil.which("chromedriver"))):
        pytest.skip("needs Chromium or Chrome, and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in ("headless=new", "no-sandbox", "disable-dev-shm-usage", "enable-unsafe-swiftshader", "no-proxy-server"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")  # the page needs no network
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Page:
    """Each step waits until the page has had its answers and has drawn them."""

    def __init__(self, driver, address, size=(1366, 680)):
        self.driver = driver
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": False}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        driver.set_script_timeout(120)
        driver.get(address)
        self.wait()

    def run(self, body, *arguments):
        """JavaScript that sees the `flats` and the `space` of the page, and its `arguments` as `given`."""
        body = "const { flats, space } = await import('./main.js');" + body
        return self.driver.execute_script(f"return (async (...given) => {{ {body} }})(...arguments)", *arguments)

    def wait(self):
        self.run(
            "for (let calm = 0; calm < 2; calm = document.body.dataset.pending === '0' ? calm + 1 : 0)"
            "  await new Promise(requestAnimationFrame);"
        )

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return self.find(selector).text

    def press(self, selector):
        element = self.find(selector)
        self.run("given[0].scrollIntoView({ block: 'nearest' })", element)
        element.click()
        self.wait()

    def keys(self, *keys, held=None):
        from selenium.webdriver import ActionChains

        chain = ActionChains(self.driver, duration=0)
        (chain.key_down(held).send_keys(*keys).key_up(held) if held else chain.send_keys(*keys)).perform()
        self.wait()

    def _in_window(self, pane, pixel, given):
        """JavaScript gives the `pixel` of the pane's `view`."""
        return self.run(
            f"const view = flats[{int(pane == 'mapped')}];"
            f"const [[x, y], box] = [{pixel}, view.canvas.getBoundingClientRect()];"
            "return [x + box.x, y + box.y];",
            *given,
        )

    def pixel(self, pane, place):
        """Of a sheet's number and two parameters."""
        return self._in_window(pane, "view.toScreen(view.sheets[given[0]].at(given[1], given[2]))", place)

    def tag(self, pane, fault):
        """The pixel of a fault's number."""
        return self._in_window(pane, "view.tags.find(({ fault }) => fault === given[0]).pixel", [fault])

    def mouse(self, kind, pixel, **more):
        self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": kind, "x": pixel[0], "y": pixel[1], **more})

    def drag_pixels(self, *pixels, button="left"):
        """One pixel is a click."""
        self.mouse("mouseMoved", pixels[0])
        self.mouse("mousePressed", pixels[0], button=button, clickCount=1)
        for pixel in pixels[1:]:
            self.mouse("mouseMoved", pixel, button=button)
        self.mouse("mouseReleased", pixels[-1], button=button, clickCount=1)
        self.wait()

    def drag(self, pane, *places):
        self.drag_pixels(*(self.pixel(pane, place) for place in places))

    @property
    def betti(self):
        return tuple(int(cell.text) for cell in self.driver.find_elements("css selector", "#numbers td[id]"))

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]
