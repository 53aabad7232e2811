"use strict";
// Conveniences only: the page is whole without them. Users' text goes in by textContent alone.
const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];

for (const button of all("button[data-copies]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    // A spreadsheet would run a name that starts as a formula does, so it gets an apostrophe.
    for (const cell of all(`${button.dataset.copies} :is(th, td)`)) {
      const text = cell.textContent.trim();
      if (/^[-=+@]/.test(text) && !/^[-+][\d,.]+(e[-+]?\d+)?%?$/.test(text)) cell.prepend("'");
    }
    // A selection copies both as a table, for a document, and as tabbed text, for a spreadsheet.
    const range = document.createRange();
    range.selectNode(one(button.dataset.copies));
    getSelection().removeAllRanges();
    getSelection().addRange(range);
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected: now copy it";
  });
}

for (const link of all("a[href^='#']"))
  link.addEventListener("click", () => one(link.hash)?.closest("details")?.setAttribute("open", ""));

let folded = [];
addEventListener("beforeprint", () => (folded = all("details:not([open])")).forEach((part) => (part.open = true)));
addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)));
