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

  // The security policy lets a page fetch nothing. While a job is at work, the page is therefore loaded again, with
  // its focus and its unfolded parts, but never under the user's hands.
  const PLACE = "place";
  const reachable = () => [...document.querySelectorAll("a[href], button, summary")];
  const folded = () => [...document.querySelectorAll("details")];
  const nameOf = (element) => `${element.getAttribute("href")} ${element.textContent.trim()}`;

  function loadAgain() {
    const focus = reachable().includes(document.activeElement) && nameOf(document.activeElement);
    const open = folded().filter((part) => part.open).map((part) => nameOf(part.firstElementChild));
    sessionStorage.setItem(PLACE, JSON.stringify({ address: location.href, focus, open }));
    location.reload();
  }

  function returnToPlace() {
    const place = JSON.parse(sessionStorage.getItem(PLACE));
    sessionStorage.removeItem(PLACE);
    if (place?.address !== location.href) return;
    for (const part of folded()) part.open ||= place.open.includes(nameOf(part.firstElementChild));
    reachable().find((element) => nameOf(element) === place.focus)?.focus({ preventScroll: true });
  }

  function waitForJob() {
    const note = document.getElementById("waiting");
    if (!note) return;
    let timer;
    const after = (seconds) => {
      clearTimeout(timer);
      if (note.hidden) timer = setTimeout(loadAgain, 1000 * seconds);
    };
    const stop = () => {
      clearTimeout(timer);
      note.hidden = false;
    };
    after(1.5);
    for (const name of ["keydown", "pointerdown", "wheel", "dragover"]) addEventListener(name, () => after(4));
    for (const name of ["input", "submit"]) addEventListener(name, stop);
    addEventListener("focusin", (event) => event.target.matches("input, select, textarea") && stop());
  }

  for (const name of ["load", "resize", "toggle"]) addEventListener(name, markScrolling, true);
  for (const name of ["DOMContentLoaded", "hashchange"]) addEventListener(name, unfoldTarget);
  for (const step of [returnToPlace, waitForJob]) addEventListener("DOMContentLoaded", step);
})();
