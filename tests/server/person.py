"""Somebody at a browser, who gets everywhere by clicking."""

from playwright.sync_api import expect
from server.accessibility import assert_accessible
from server.live import PATIENCE

_IMPATIENCE = """{
    const later = setTimeout;
    window.setTimeout = (act, delay, ...more) => later(act, act.name === "loadAgain" ? delay / 4 : delay, ...more);
}"""
_DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    setTimeout(() => document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true })));
}"""


class Person:
    """Each step ends on a page that waits for no job, and so does not load itself again under the next step."""

    def __init__(self, browser, url, complaints):
        self.page = page = browser.new_context(base_url=url, viewport={"width": 1366, "height": 768}).new_page()
        page.set_default_timeout(PATIENCE * 1000)
        page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)
        for event in ("pageerror", "dialog"):
            page.on(event, complaints.append)
        page.add_init_script(_IMPATIENCE)
        page.goto("/")

    def sign_in(self, name, password):
        self.type({"Name": name, "Password": password})
        self.press("Sign in")
        return self

    def type(self, answers):
        for label, text in answers.items():
            self.page.get_by_label(label).first.fill(text)

    def attach(self, label, name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self.page.get_by_label(label).first.set_input_files(file)

    def drop(self, name, content):
        with self.page.expect_navigation():
            self.page.evaluate(_DROP, [name, list(content)])
        self.wait()

    def click(self, target):
        with self.page.expect_navigation():
            target.first.click()
        self.wait()

    def wait(self):
        self.page.locator("main:not(:has(#waiting)) h1").wait_for()
        self.page.wait_for_load_state()

    def press(self, name):
        self.click(self.page.get_by_role("button", name=name, exact=True))

    def follow(self, *names):
        for name in names:
            self.click(self.page.get_by_role("link", name=name, exact=True))

    def download(self, name):
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=name, exact=True).first.click()
        return download.value

    def sees(self, text, within="main"):
        expect(self.page.locator(within)).to_contain_text(text, timeout=PATIENCE * 1000)

    def can_press(self, name):
        return self.page.get_by_role("button", name=name, exact=True).count() > 0

    def finds_it_accessible(self):
        assert_accessible(self.page)
