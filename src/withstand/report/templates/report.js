const { figures, shared } = JSON.parse(document.getElementById("data").textContent);

// The maps refer to one copy of the roads and the pictures that they have in common.
const resolve = (value) => (value && "shared" in value ? structuredClone(shared[value.shared]) : value);
const isShown = (trace, view) => !trace.meta || trace.meta === view;

async function draw(id) {
  const { data, layout, player } = figures[id];
  for (const image of layout.images ?? []) image.source = resolve(image.source);
  const traces = data.map(resolve).map((trace) => ({ ...trace, visible: isShown(trace, "damage") }));
  const plot = await Plotly.newPlot(id, traces, layout, { displayModeBar: false, responsive: true });
  if (player) await addControls(plot, player);
}

function addControls(map, { outlines, frames, worst }) {
  const [button, slider, caption] = document.getElementById(`${map.id}-controls`).children;
  const moving = [...map.data.keys()].filter((index) => map.data[index].state);
  let timer = null;

  function show(number) {
    const { states, text, image } = frames[number];
    const points = (axis) =>
      moving.map((index) => [null, ...outlines.flatMap((line, n) => (states[n] === map.data[index].state ? line[axis] : []))]);
    const picture = image ? { [`images[${map.layout.images.length - 1}].source`]: image } : {};
    slider.value = number;
    caption.textContent = text;
    return Plotly.update(map, { x: points("x"), y: points("y") }, picture, moving);
  }

  function pause() {
    timer = clearInterval(timer);
    button.textContent = "Play";
  }

  slider.addEventListener("input", () => (pause(), show(slider.valueAsNumber)));
  button.addEventListener("click", () => {
    if (timer) return pause();
    if ([worst, frames.length - 1].includes(slider.valueAsNumber)) show(0);
    button.textContent = "Pause";
    timer = setInterval(() => (slider.valueAsNumber < frames.length - 1 ? show(slider.valueAsNumber + 1) : pause()), 350);
  });
  return show(worst);
}

for (const views of document.querySelectorAll(".views")) {
  views.addEventListener("click", ({ target }) => {
    if (!target.dataset.view) return;
    const map = document.getElementById(views.dataset.map);
    Plotly.restyle(map, { visible: map.data.map((trace) => isShown(trace, target.dataset.view)) });
    for (const button of views.querySelectorAll("button")) {
      button.setAttribute("aria-pressed", button === target);
    }
  });
}

// One figure at a time, so that the verdict shows at once.
(async () => {
  for (const id of Object.keys(figures)) {
    await new Promise((next) => setTimeout(next));
    await draw(id);
  }
  document.body.dataset.drawn = "true";
})();
