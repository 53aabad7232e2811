// The rule explorer. It follows report.js in one script, and uses its `one`.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const number = (x) =>
  x === null ? "–" : x.toLocaleString("en", x >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
const percent = (x, digits) => (x === null ? "–" : `${(100 * x).toFixed(digits)}%`);

function drawFan(svg, data, fan, top) {
  // In the page's own pixels, so that the text is as large on a phone as on a desk.
  const width = svg.clientWidth || 600, height = Math.min(300, 0.62 * width);
  const left = 52, right = width - 8, bottom = height - 22;
  const first = data.past.length ? data.past[0][0] : data.years[0], last = data.years.at(-1);
  const x = (year) => left + ((right - left) * (year - first)) / Math.max(last - first, 1);
  const y = (ssb) => bottom - ((bottom - 22) * Math.min(ssb, top)) / top;
  const points = (pairs) => pairs.map(([year, ssb]) => `${x(year).toFixed(1)},${y(ssb).toFixed(1)}`).join(" ");
  const quantile = (i) => data.years.map((year, t) => [year, fan[t][i]]);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const power = 10 ** Math.floor(Math.log10(top / 2));
  const step = power * [0.5, 1, 2, 5].find((size) => top / (size * power) <= 5);
  for (let i = 0; i * step <= top; i++) {
    add(svg, "line", { x1: left, x2: right, y1: y(i * step), y2: y(i * step), class: "rule" });
    const label = (i * step).toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
    add(svg, "text", { x: left - 6, y: y(i * step) + 4, "text-anchor": "end" }, label);
  }
  const every = 10 * Math.ceil((last - first) / (width / 7));
  for (let year = Math.ceil(first / every) * every; year < last; year += every)
    add(svg, "text", { x: x(year), y: height - 5, "text-anchor": "middle" }, year);
  for (const [low, high] of [[0, 4], [1, 3]])
    add(svg, "polygon", { points: points([...quantile(low), ...quantile(high).reverse()]), class: "band" });
  add(svg, "polyline", { points: points(quantile(2)), class: "median" });
  add(svg, "polyline", { points: points(data.past), class: "past" });
  add(svg, "line", { x1: left, x2: right, y1: y(data.blim), y2: y(data.blim), class: "blim" });
  add(svg, "text", { x: left + 4, y: y(data.blim) - 4, class: "blim" }, "Blim");
  add(svg, "text", { x: 0, y: 12 }, `SSB${data.unit && ` (${data.unit})`}: median, 50% and 90% bands`);
  svg.setAttribute("aria-label", `SSB by year. Its median in ${last} is ${number(fan.at(-1)[2])}.`);
}

function explore(data) {
  const controls = one("#controls"), svg = one("#fan");
  const sliders = data.parameters.map(({ label, values }, i) => {
    const row = add(controls, "label", { for: `parameter-${i}` }, `${label}: `);
    const shown = add(row, "strong");
    const input = add(controls, "input", { type: "range", id: `parameter-${i}`, min: 0, max: values.length - 1 });
    return { input, shown, values };
  });
  add(controls, "label", { for: "world" }, "World");
  const worlds = add(controls, "select", { id: "world" });
  for (const world of data.worlds) add(worlds, "option", {}, world.name);

  function choose(cell) {
    for (const { input, values } of [...sliders].reverse()) {
      input.value = cell % values.length;
      cell = Math.floor(cell / values.length);
    }
    show();
  }

  // One scale for every rule and world, or moving a slider would seem to change nothing.
  const medians = data.worlds.flatMap((world) => (world.ssb ?? []).flatMap((fan) => fan.map((q) => q[2])));
  const top = 1.25 * [data.blim, ...data.past.map((pair) => pair[1]), ...medians].reduce((a, b) => Math.max(a, b));

  function show() {
    const world = data.worlds[worlds.selectedIndex];
    const cell = sliders.reduce((index, { input, values }) => index * values.length + Number(input.value), 0);
    for (const { input, shown, values } of sliders) {
      shown.textContent = number(values[input.value]);
      input.setAttribute("aria-valuetext", shown.textContent);
    }
    one("#explored-risk").textContent = percent(world.risk[cell], 1);
    one("#explored-risk").className = world.risk[cell] > data.limit ? "over" : "within";
    one("#explored-verdict").textContent = world.verdict[cell];
    one("#explored-catch").textContent = `${number(world.catch[cell])} ${data.unit}`.trim();
    one("#explored-variability").textContent = percent(world.variability[cell], 0);
    if (world.ssb) drawFan(svg, data, world.ssb[cell], top);
    else svg.remove();
  }

  if (data.best !== null)
    add(controls, "button", { type: "button" }, "Go to the highest yield within the limit")
      .addEventListener("click", () => choose(data.best));
  controls.addEventListener("input", show);
  addEventListener("resize", show);
  one("#explorer").hidden = false;
  one("#no-explorer").hidden = true;
  choose(data.best ?? 0);
}

if (one("#grid")) explore(JSON.parse(one("#grid").textContent));
