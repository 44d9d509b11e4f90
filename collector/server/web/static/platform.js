// What every page gains from JavaScript. Each page works without it.
(() => {
  "use strict";

  // A table that scrolls sideways can be reached, and so scrolled, by keyboard.
  function markScrolling() {
    for (const box of document.querySelectorAll(".card, .rc-table")) {
      if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
    }
  }

  // An address such as #thread-1 may point into a part that is folded.
  function unfoldTarget() {
    const target = location.hash && document.getElementById(location.hash.slice(1));
    for (let part = target && target.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
  }

  for (const name of ["load", "resize", "htmx:after:settle", "toggle"]) addEventListener(name, markScrolling, true);
  for (const name of ["DOMContentLoaded", "hashchange"]) addEventListener(name, unfoldTarget);
  if (!window.htmx) return;

  // While a job is at work, #waiting fetches the page again, and htmx patches what differs.
  const isPoll = (ctx) => ctx.sourceElement.id === "waiting";

  function addScripts(page) {
    const present = new Set([...document.scripts].map((script) => script.getAttribute("src")));
    for (const script of page.head.querySelectorAll("script[src]")) {
      const src = script.getAttribute("src");
      if (!present.has(src)) document.head.append(Object.assign(document.createElement("script"), { src, async: false }));
    }
  }

  htmx.registerExtension("waiting", {
    htmx_after_request(_, { ctx }) {
      if (!isPoll(ctx)) return true;
      const { redirected, url, status } = ctx.response.raw;
      if (redirected) location.assign(url);
      // A server that is restarting is asked again.
      if (redirected || status >= 500) return false;
      addScripts(new DOMParser().parseFromString(ctx.text, "text/html"));
      return true;
    },
    htmx_before_morph_node(_, { oldNode, newNode }) {
      // What was typed into one form never moves into another.
      if (oldNode.matches("form") && oldNode.getAttribute("action") !== newNode.getAttribute("action")) oldNode.reset();
      if (oldNode.matches("details") && oldNode.firstElementChild.isEqualNode(newNode.firstElementChild)) newNode.open = oldNode.open;
      return !(oldNode.dataset?.chart && oldNode.dataset.chart === newNode.dataset.chart);
    },
    htmx_finally_request() {
      document.dispatchEvent(new Event("rc:draw"));
    },
  });

  // Where the security policy lets a page fetch nothing, it is loaded again, though not under the user's hands.
  let typed = false;
  addEventListener("input", () => (typed = true));
  addEventListener("securitypolicyviolation", (event) => {
    const busy = typed || document.activeElement !== document.body;
    if (event.effectiveDirective === "connect-src" && document.getElementById("waiting") && !busy) location.reload();
  });
})();
