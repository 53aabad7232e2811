// Each table says how many of its columns are out of view, and can be copied with its assumptions.
{
  const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
  const words = (element) => element.textContent.trim().replace(/\s+/g, " ");

  // A spreadsheet would run a name that starts as a formula does, so it gets an apostrophe.
  const inert = (text) =>
    /^"*\s*[-=+@－＝＋＠]/.test(text) && !/^[-+][\d,.]+(e[-+]?\d+)?%?$/.test(text) ? `'${text}` : text;

  function lines(table) {
    const alone = (elements) => [...elements].map((element) => [words(element)]);
    return [
      ...alone([one("h1"), ...all("#answer > .warning"), table.caption]),
      ...[...table.tHead.rows, ...table.tBodies[0].rows].map((row) => [...row.cells].map(words)),
      ...alone(table.tFoot?.rows ?? []),
    ].map((cells) => cells.map(inert));
  }

  // Both as tabbed text, for a spreadsheet, and as a table, for a document.
  function copy(table) {
    const rows = lines(table), plain = make("table");
    for (const cells of rows) {
      const colSpan = cells.length > 1 ? 1 : table.tHead.rows[0].cells.length;
      plain.insertRow().append(...cells.map((textContent) => make("td", { textContent, colSpan })));
    }
    const fill = (event) => {
      event.clipboardData.setData("text/plain", rows.map((cells) => cells.join("\t")).join("\n"));
      event.clipboardData.setData("text/html", plain.outerHTML);
      event.preventDefault();
    };
    getSelection().selectAllChildren(table);
    document.addEventListener("copy", fill);
    const copied = document.execCommand("copy");
    document.removeEventListener("copy", fill);
    if (copied) getSelection().removeAllRanges();
    return copied;
  }

  for (const frame of all(".table")) {
    const view = frame.querySelector(".scroll"), table = view.querySelector("table");
    const headings = [...table.tHead.rows[0].cells];
    const more = make("p", { className: "more", hidden: true });
    const button = make("button", { type: "button", textContent: "Copy the table" });
    button.addEventListener("click", () => (button.textContent = copy(table) ? "Copied" : "Selected: now copy it"));
    button.addEventListener("blur", () => (button.textContent = "Copy the table"));
    frame.prepend(more);
    frame.append(button);

    const count = (n) => `${n} more column${n > 1 ? "s" : ""}`;
    function tell() {
      const names = headings.filter((cell) => cell.matches(".name"));
      const edge = view.getBoundingClientRect().right, start = names.at(-1).getBoundingClientRect().right;
      const boxes = headings.slice(names.length).map((cell) => cell.getBoundingClientRect());
      const before = boxes.filter((box) => box.left < start - 1).length;
      const after = boxes.filter((box) => box.right > edge + 1).length;
      more.textContent = [before && `← ${count(before)}`, after && `${count(after)} →`].filter(Boolean).join(" · ");
      more.hidden = !more.textContent;
      // Part of a number must not pass for the whole, as 6.4% would for 26.4%.
      boxes.forEach((box, i) => {
        const cut = box.left < start - 1 || box.right > edge + 1;
        for (const row of table.tBodies[0].rows) row.cells[names.length + i].classList.toggle("cut", cut);
      });
    }
    view.addEventListener("scroll", tell);
    new ResizeObserver(() => {
      table.style.setProperty("--first-width", `${headings[0].getBoundingClientRect().width}px`);
      if (view.scrollWidth > view.clientWidth) view.tabIndex = 0; // so that the arrow keys scroll it
      else view.removeAttribute("tabindex");
      tell();
    }).observe(view);
  }

  // Paper does not scroll, so a table that is too wide for it gets smaller type.
  addEventListener("beforeprint", () => {
    const tables = all(".table table");
    for (const table of tables) table.classList.add("tight");
    const widths = tables.map((table) => table.offsetWidth / parseFloat(getComputedStyle(table).fontSize));
    tables.forEach((table, i) => {
      table.style.setProperty("--least-ems", 1.03 * widths[i] || 1);
      table.classList.remove("tight");
    });
  });
}
