// Draws the charts that can be seen, and gives each one buttons that save it as an image.
(() => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const charts = Object.keys(figures).map((id) => document.getElementById(id));
  const config = { displayModeBar: false, typesetMath: false }; // a name with dollar signs is no formula
  const drawnSizes = new Map();
  const sizeOf = (chart) => `${chart.offsetWidth} ${chart.offsetHeight}`;
  const needsDrawing = (chart) => !chart.closest("details:not([open])") && chart.offsetWidth > 0 && drawnSizes.get(chart) !== sizeOf(chart);

  function draw(chart) {
    const { data, layout } = structuredClone(figures[chart.id]);
    drawnSizes.set(chart, sizeOf(chart));
    return Plotly.newPlot(chart, data, layout, config);
  }

  // One at a time, so that the page answers meanwhile. `data-drawn` says that all are done.
  let latestPass = 0;
  async function drawVisible() {
    const pass = ++latestPass;
    delete document.body.dataset.drawn;
    for (const chart of charts) {
      if (!needsDrawing(chart)) continue;
      await new Promise((next) => setTimeout(next));
      if (pass !== latestPass) return;
      if (needsDrawing(chart)) await draw(chart);
    }
    if (pass === latestPass) document.body.dataset.drawn = "true";
  }

  function save(chart, format) {
    const { data, layout, name, alone } = structuredClone(figures[chart.id]);
    const size = { width: 760, height: Math.max(440, chart.offsetHeight + 40), scale: format === "png" ? 2.5 : 1 };
    return Plotly.downloadImage({ data, layout: { ...layout, ...alone }, config }, { format, filename: name, ...size });
  }

  for (const chart of charts) {
    const buttons = Object.assign(document.createElement("span"), { className: "save" });
    for (const format of ["png", "svg"]) {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent: format.toUpperCase() });
      button.title = `Save as ${format.toUpperCase()}`;
      button.setAttribute("aria-label", `Save “${chart.getAttribute("aria-label")}” as ${format.toUpperCase()}`);
      button.addEventListener("click", () => save(chart, format));
      buttons.append(button);
    }
    chart.closest("figure").querySelector("figcaption").append(buttons);
  }

  // A browser prints as soon as `beforeprint` returns, so there is no waiting between the charts.
  addEventListener("beforeprint", () => charts.filter(needsDrawing).forEach(draw));
  document.addEventListener("toggle", drawVisible, true);
  const watcher = new ResizeObserver(drawVisible);
  for (const chart of charts) watcher.observe(chart);
  drawVisible();
})();
