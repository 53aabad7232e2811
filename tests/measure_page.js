// What tests/page_check.py asks of an open report. It only measures.
const every = (selector, within = document) => [...within.querySelectorAll(selector)];
const said = (element) => element?.textContent.trim().replace(/\s+/g, " ") ?? "";
const edges = (element) => element.getBoundingClientRect();
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const inside = (a, b) => a.left > b.left - 1 && a.right < b.right + 1 && a.top > b.top - 1 && a.bottom < b.bottom + 1;

// Layout, and the observers that follow it, take a frame.
const drawn = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));

async function unfold() {
  for (const part of every("details")) part.open = true;
  await drawn();
}

function overflow() {
  return document.documentElement.scrollWidth - document.documentElement.clientWidth;
}

function copyOf(frame) {
  let copied;
  addEventListener("copy", (event) => (copied = event.clipboardData.getData("text/plain")), { once: true });
  frame.querySelector("button").click();
  return copied;
}

function tableTexts() {
  return every(".table").map((frame) => ({
    caption: said(frame.querySelector("caption")),
    notes: said(frame.querySelector("tfoot")),
    rows: every(":is(thead, tbody) tr", frame).map((row) => [...row.cells].map(said)),
    copied: copyOf(frame),
  }));
}

// Each table as it first stands, and then scrolled to its end.
function tableViews() {
  return every(".table").map((frame) => {
    const view = frame.querySelector(".scroll"), row = frame.querySelector("tbody tr"), box = edges(view);
    const beyond = [...row.cells].filter((cell) => edges(cell).right > box.right + 1).length;
    const more = frame.querySelector(".more"), sign = more.checkVisibility() ? said(more) : "";
    view.scrollLeft = view.scrollWidth;
    const names = every(".name", row), last = edges(row.lastElementChild);
    const measured = {
      caption: said(frame.querySelector("caption")), beyond, sign,
      lost: [...names, ...every(".words > div", frame)].filter((x) => !inside(edges(x), box)).map(said),
      last_in_view: last.right < box.right + 1 && last.left > edges(names.at(-1)).right - 1,
    };
    view.scrollLeft = 0;
    return measured;
  });
}

// Each figure is set in the page, so that its text is measured in the browser's own font.
function figures() {
  return every("img.figure").map((image) => {
    const bytes = Uint8Array.from(atob(image.src.split(",")[1]), (letter) => letter.charCodeAt(0));
    const parsed = new DOMParser().parseFromString(new TextDecoder().decode(bytes), "image/svg+xml");
    const svg = document.body.appendChild(parsed.documentElement), texts = every("text", svg);
    const plots = every("[id^=axes_] > [id^=patch_]:first-child", svg);
    const labels = every("[id^='matplotlib.axis'] text", svg), legends = every("[id^=legend_]", svg);
    const measured = {
      name: image.alt,
      texts: texts.map(said),
      cut_off: texts.filter((text) => !inside(edges(text), edges(svg))).map(said),
      covered: legends.flatMap((legend) =>
        [...plots, ...labels].filter((x) => overlap(edges(legend), edges(x))).map((x) => said(x) || "the data")),
      crowded: legends.flatMap((legend) => every("text", legend).filter((text) =>
        [...legend.children].some((x) => !x.contains(text) && overlap(edges(text), edges(x)))).map(said)),
      axes: every("[id^='matplotlib.axis']", svg).map((axis) => ({
        ticks: every("[id*=tick_] text", axis).map(said),
        // A small figure's title stands for its label.
        label: said(axis.querySelector(":scope > [id^=text_]")),
        titles: every(":scope > [id^=text_]", axis.parentNode).map(said),
      })),
    };
    svg.remove();
    return measured;
  });
}

function equations() {
  return every(".equation").map((entry) => ({
    title: said(entry.querySelector("h4")),
    typeset: every("math", entry).filter((x) => edges(x).width).length,
    statuses: every(".status", entry).map(said),
    cut_off: every(".scroll", entry).some((x) => x.scrollWidth > x.clientWidth + 1),
  }));
}
