// The button beside each command.

for (const button of document.querySelectorAll("button.copy")) {
  button.addEventListener("click", async () => {
    const code = /** @type {Element} */ (button.previousElementSibling);
    getSelection()?.selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(code.textContent ?? "");
      button.textContent = "Copied";
    } catch {
      // A page served over plain HTTP has no clipboard.
      button.textContent = "Selected";
    }
  });
}
