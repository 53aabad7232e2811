"use strict";
// Conveniences only: the page is whole without them. Users' text goes in by textContent alone.
const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];

for (const link of all("a[href^='#']"))
  link.addEventListener("click", () => one(link.hash)?.closest("details")?.setAttribute("open", ""));

let folded = [];
addEventListener("beforeprint", () => (folded = all("details:not([open])")).forEach((part) => (part.open = true)));
addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)));
