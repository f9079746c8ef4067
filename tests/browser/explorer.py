"""A page object for the web explorer."""

import re

from playwright.sync_api import expect

# The tests answer for this host themselves, so no request leaves the browser.
PICTURE_HOST = "pictures.test"


def number(text):
    return int(re.sub(r"\D", "", text))


class Explorer:
    def __init__(self, page):
        self.page = page
        self.searches = []
        page.on("request", lambda request: request.url.endswith("/search") and self.searches.append(request))

    def open(self, server, query=""):
        self.page.goto(f"{server.url}/{query}")
        self.settle()

    def settle(self):
        """Waits until the page is idle. An event handler marks it as busy before returning, so there is no race."""
        expect(self.page.locator("main")).to_have_attribute("aria-busy", "false")

    def total(self):
        self.settle()
        return number(self.page.locator(".total strong").inner_text())

    def expect_total(self, total):
        """For Back and Forward, which reach the page only later."""
        expect(self.page.locator(".total strong")).to_have_text(re.compile(f"^{total:,} hits?$"))
        self.settle()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name):
        self.button(name).click()
        self.settle()

    def facet(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def titles(self, shape):
        return self.page.locator(f":not(.attributes) > section.{shape} h2").all_inner_texts()

    def names(self, title):
        self.settle()
        return self.facet(title).locator(".name").all_inner_texts()

    def row(self, title, name):
        return self.facet(title).locator("label").filter(has=self.page.get_by_text(name, exact=True))

    def count(self, title, name):
        self.settle()
        return number(self.row(title, name).locator(".count").inner_text())

    def tick(self, title, name):
        """Selects a value, and returns the count that was shown beside it."""
        count = self.count(title, name)
        self.row(title, name).get_by_role("checkbox").check()
        return count

    def bars(self, title):
        """Each bar's name and count."""
        self.settle()
        labels = self.facet(title).locator(".bars button").evaluate_all("bars => bars.map(bar => bar.ariaLabel)")
        return [(name, number(count)) for name, count in (label.rsplit(": ", 1) for label in labels)]

    def drag(self, title, start, end):
        """Drags a thumb by the mouse, from the left edge of one bar to that of another."""
        bars = len(self.bars(title))
        self.facet(title).scroll_into_view_if_needed()
        across, track = (self.facet(title).locator(part).bounding_box() for part in (".bars", ".slider"))
        x, y = (lambda edge: across["x"] + across["width"] * edge / bars), track["y"] + track["height"] / 2
        self.page.mouse.move(x(start), y)
        self.page.mouse.down()
        self.page.mouse.move(x(end), y, steps=5)
        self.page.mouse.up()

    def chips(self):
        return self.page.locator(".chip bdi").all_inner_texts()

    def attributes(self):
        self.settle()
        return self.facet("Attributes").locator("h2").all_inner_texts()

    def cards(self):
        self.settle()
        return self.page.locator(".product")

    def column(self, title):
        """A column of the table, to which it switches from the cards."""
        if self.cards().count():
            self.press("Show as a table")
        return self.page.locator(f'.hits td[data-name="{title}"]').all_inner_texts()

    def use_key(self, key):
        self.page.get_by_label("Key", exact=True).fill(key)
        self.press("Use key")
