// The rule explorer. reports/explorer.py has made every number and sentence that it shows.
if (one("#grid")) {
  const data = JSON.parse(one("#grid").textContent);
  const phrases = all("#phrases li").map((item) => item.textContent);
  const sliders = all("#controls input"), models = one("#operating-model");
  const buttons = all("#controls button[data-period]"), svg = one("#fan");

  // All that is shown, the controls too, follows from this one state, which Back brings back.
  const isBack = performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  const kept = isBack ? history.state?.explorer : null;
  const state = data.cells[kept?.cell] && data.models[kept.model] ? kept : { cell: data.best ?? 0, model: 0 };
  let wanted = [...data.cells[state.cell]];

  function add(tag, attributes, text = "") {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    svg.appendChild(element).textContent = text;
  }

  // One scale for every rule and operating model, or moving a slider would seem to change nothing.
  // It is linear up to Blim and logarithmic above, so that it holds both 0 and the widest band.
  const knee = data.blim || data.highest / 100;
  const level = (ssb) => (ssb <= knee ? ssb / knee : 1 + Math.log(ssb / knee));

  // Round amounts, the roundest first, wherever there is room for their labels.
  function ticksOn(y) {
    const ticks = [0];
    for (const digit of [1, 5, 2])
      for (let power = Math.floor(Math.log10(data.highest)); 10 ** power >= knee / 20; power--) {
        const tick = digit * 10 ** power;
        if (tick <= data.highest && ticks.every((other) => Math.abs(y(other) - y(tick)) >= 18)) ticks.push(tick);
      }
    return ticks;
  }

  function drawFan(fan, unfished = []) {
    // In the page's own pixels, so that the text is as large on a phone as on a desk.
    const width = svg.clientWidth || 600, height = Math.min(280, 0.7 * width), bottom = height - 22;
    const y = (ssb) => bottom - ((bottom - 8) * level(ssb)) / level(data.highest);
    const ticks = ticksOn(y), labels = ticks.map((tick) => tick.toLocaleString("en", { maximumSignificantDigits: 3 }));
    const left = 12 + 7.5 * Math.max(...labels.map((text) => text.length)), right = width - 16;
    const first = data.past[0]?.[0] ?? data.years[0], last = data.years.at(-1);
    const x = (year) => left + ((right - left) * (year - first)) / Math.max(last - first, 1);
    const points = (pairs) => pairs.map(([year, ssb]) => `${x(year).toFixed(1)},${y(ssb).toFixed(1)}`).join(" ");
    const byYear = (values) => values.map((ssb, t) => [data.years[t], ssb]);
    const quantile = (i) => byYear(fan.map((levels) => levels[i]));

    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    ticks.forEach((tick, i) => {
      add("line", { x1: left, x2: right, y1: y(tick), y2: y(tick), class: "rule" });
      add("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end", class: "amount" }, labels[i]);
    });
    const every = [1, 2, 5, 10, 20, 50, 100, 200].find((years) => x(first + years) - left >= 45) ?? 500;
    for (let year = Math.ceil(first / every) * every; year <= last; year += every)
      add("text", { x: x(year), y: height - 5, "text-anchor": "middle" }, year);
    for (const [low, high] of [[0, 4], [1, 3]])
      add("polygon", { points: points([...quantile(low), ...quantile(high).reverse()]), class: "band" });
    add("polyline", { points: points(byYear(unfished)), class: "unfished" });
    add("polyline", { points: points(quantile(2)), class: "median" });
    add("polyline", { points: points(data.past), class: "past" });
    add("line", { x1: left, x2: right, y1: y(data.blim), y2: y(data.blim), class: "blim" });
  }

  function showControls(model, cell) {
    models.selectedIndex = state.model;
    const settings = sliders.map((slider, i) => {
      const [name, shown] = slider.labels[0].children;
      slider.value = data.cells[cell][i];
      shown.textContent = data.values[i][slider.value];
      slider.setAttribute("aria-valuetext", shown.textContent);
      return `${name.textContent}: ${shown.textContent}.`;
    });
    for (const button of buttons) {
      button.disabled = !model.best[button.dataset.period];
      button.lastElementChild.hidden = !button.disabled;
    }
    one("#explored-rule").textContent = `${settings.join(" ")} Operating model: ${models.value}.`;
  }

  function showNumbers(model, cell) {
    function fill(element, column, period) {
      // No fishing has one value for all cells. A verdict is a place in the list of phrases.
      const texts = model.texts[column][period], text = texts[cell] ?? texts[0];
      element.textContent = column === "verdict" ? phrases[text] : text;
      if (column === "prob3_avoidable") element.classList.toggle("over", model.over[period][cell] === 1);
    }
    for (const element of all("#explored [data-column]"))
      fill(element, element.dataset.column, element.closest("[data-period]").dataset.period);
    all("#explorer tbody tr").forEach((row, period) =>
      data.columns.forEach((column, i) => fill(row.cells[i + 1], column, period)),
    );
    one("#explored-draws")?.replaceChildren(model.draws[cell]);
    const rebuilding = one("#explored-rebuilding");
    if (rebuilding) rebuilding.hidden = !model.rebuilds;
    if (model.rebuilds)
      rebuilding.querySelectorAll("span").forEach((span, i) => (span.textContent = model.rebuilds.at(i ? -1 : cell)));
  }

  function show() {
    const model = data.models[state.model], cell = state.cell;
    showControls(model, cell);
    showNumbers(model, cell);
    one("#explored-remark").textContent = phrases[model.remark];
    // Of two claims to be the best, that over more years is first, and says more.
    one("#explored-best").textContent = phrases[model.best.find((best) => best?.[0] === cell)?.[1]] ?? "";
    if (svg) drawFan(model.ssb[cell], model.unfished);
  }

  function goTo(cell) {
    state.cell = cell;
    wanted = [...data.cells[cell]];
    show();
  }

  // A grid need not have every combination. The other sliders then move to the nearest that it has.
  function nearest(moved) {
    const distance = (places) =>
      places[moved] === wanted[moved] ? places.reduce((sum, place, i) => sum + Math.abs(place - wanted[i]), 0) : Infinity;
    const distances = data.cells.map(distance);
    return distances.indexOf(Math.min(...distances));
  }

  sliders.forEach((slider, i) =>
    slider.addEventListener("input", () => {
      wanted[i] = Number(slider.value);
      state.cell = nearest(i);
      show();
    }),
  );
  models.addEventListener("input", () => {
    state.model = models.selectedIndex;
    show();
  });
  for (const button of buttons)
    button.addEventListener("click", () => goTo(data.models[state.model].best[button.dataset.period][0]));
  one("#study-best")?.addEventListener("click", () => goTo(data.best));
  for (const event of ["change", "click"])
    one("#controls").addEventListener(event, () => history.replaceState({ explorer: state }, ""));
  for (const event of ["resize", "pageshow"]) addEventListener(event, show);
  one("#explorer").hidden = false;
  one("#no-explorer").hidden = true;
  show();
}
