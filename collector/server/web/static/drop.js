// Files that are dropped anywhere on the page go into its file input, and the form is sent.
(() => {
  const chooser = () => document.querySelector(".drop input[type=file]");
  // A single file's own input takes what is dropped on it, as a replacement.
  const isOurs = (event) =>
    chooser() && event.dataTransfer.types.includes("Files") && !event.target.closest?.("input[name^='replace.']");

  document.addEventListener("dragover", (event) => {
    if (!isOurs(event)) return;
    event.preventDefault();
    document.body.classList.add("dragging");
  });
  document.addEventListener("dragleave", () => document.body.classList.remove("dragging"));
  document.addEventListener("drop", (event) => {
    document.body.classList.remove("dragging");
    if (!isOurs(event)) return;
    event.preventDefault();
    const input = chooser();
    const all = new DataTransfer();
    for (const file of [...input.files, ...event.dataTransfer.files]) all.items.add(file);
    input.files = all.files;
    input.form.requestSubmit();
  });
})();
