// A map's controls: its views, legend, search, playback and panel of details; its ties to the page
// around it; and the still pictures of it in that page. Users' text is only ever set as text.

const MOST_RESULTS = 8, MOST_NEIGHBOURS = 6, MOMENT_MS = 350, CLOSE_UP_METRES = 300;
const PRINT_WIDTH = 700, PRINT_HEIGHT = 400, LEGEND_WIDTH = 210; // so that two fit on a page

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}
const button = (text, onclick) => element("button", { type: "button", textContent: text, onclick });
const announce = (name, detail) => document.dispatchEvent(new CustomEvent(`withstand:${name}`, { detail }));

function signOf(map, layer) {
  const canvas = element("canvas", { className: "map-sign" });
  paintSign(sized(canvas, 22, 16, 2), map.shapes, layer, 0, 8);
  return canvas;
}

function legendOf(map, layers, isOn, setOn) {
  const line = (layer) => {
    const box = element("input", { type: "checkbox", checked: isOn(layer), onchange: () => setOn(layer, box.checked) });
    const amount = layer.amount && element("span", { className: "map-amount", textContent: layer.amount });
    const shades = (layer.key ?? []).map(([text, shade]) => element("div", { className: "map-shade" }, signOf(map, { shade }), text));
    return [element("label", {}, box, !layer.key?.length && signOf(map, layer.key ? { shade: "#dfe6d8" } : layer), element("span", { textContent: layer.name }), amount), ...shades];
  };
  return [...byGroup(layers)].map(([group, listed]) => element("fieldset", {}, element("legend", { textContent: group }), ...listed.flatMap(line)));
}

function factsOf({ table, row }) {
  return table.sections.flatMap(([heading, facts]) => {
    const known = facts.map(([label, texts]) => [label, texts()[row]]).filter(([, text]) => text);
    const lines = known.map(([label, text]) => (label ? element("div", {}, element("dt", { textContent: label }), element("dd", { textContent: text })) : element("div", { className: "map-sentences" }, ...text.split("\n").map((line) => element("p", { textContent: line })))));
    return known.length ? [element("h4", { textContent: heading }), element("dl", {}, ...lines)] : [];
  });
}

function liveMap(root, map) {
  const part = (name) => root.querySelector(`.map-${name}`);
  const [panel, tip, results, finder, slider] = ["panel", "tip", "results", "search", "slider"].map(part);
  const state = { scene: null, view: null, wanted: null, moment: 0, picked: null, timer: null, note: null };
  const switched = new Map(); // by a layer's group and name, so that the choice holds in every view
  const isOn = (layer) => (layer.note ? (state.note ? layer.note === state.note : layer.startsOn) : switched.get(`${layer.group}\n${layer.name}`) ?? layer.startsOn);
  const shown = () => state.view.layers.filter(isOn), moment = () => state.view.moments[state.moment];
  const viewer = viewerIn(part("frame"), map.extent, (pen, camera) => {
    const bar = scaleBar(map, camera.scale);
    if (bar) Object.assign(part("scale"), { hidden: false, textContent: bar.text }).style.width = `${bar.pixels}px`;
    return state.view ? paint(pen, map, shown(), moment(), camera, state.picked) : [];
  });

  // The view that was last asked for comes back in each scene that has it.
  function showView(scene, key = state.wanted) {
    const before = state.picked, focused = document.activeElement?.closest(".map-views");
    pause();
    Object.assign(state, { wanted: key, view: scene.views.find((view) => view.key === key) ?? scene.views[0] });
    if (scene !== state.scene) {
      const wasObject = before && before.table === state.scene.objects;
      state.scene = scene;
      if (before) select(wasObject ? objectNamed(before.table.ids()[before.row]) : null);
      showResults([]);
    }
    if (part("scenes")) part("scenes").selectedIndex = map.scenes.indexOf(scene);
    part("views").replaceChildren(...scene.views.map((view) => {
      const choice = button(view.title, () => showView(scene, view.key));
      choice.setAttribute("aria-pressed", view === state.view);
      return choice;
    }));
    if (focused) part("views").querySelector("[aria-pressed=true]").focus();
    part("caption").textContent = state.view.caption;
    const setOn = (layer, on) => (switched.set(`${layer.group}\n${layer.name}`, on), viewer.repaint());
    part("legend").replaceChildren(...legendOf(map, state.view.layers, isOn, setOn));
    part("player").hidden = !state.view.moments.length;
    slider.max = state.view.moments.length - 1;
    state.view.moments.forEach(({ image }) => map.image(image));
    showMoment(state.view.firstMoment);
  }

  function showMoment(number) {
    slider.value = state.moment = number;
    part("time").textContent = moment()?.text ?? "";
    const image = moment() && map.image(moment().image);
    if (image && !image.complete) image.addEventListener("load", viewer.repaint);
    viewer.repaint();
  }

  function pause() {
    state.timer = clearInterval(state.timer);
    part("play").textContent = "Play";
  }

  function play() {
    const last = state.view.moments.length - 1;
    if ([state.view.firstMoment, last].includes(state.moment)) showMoment(0);
    part("play").textContent = "Pause";
    state.timer = setInterval(() => (state.moment < last ? showMoment(state.moment + 1) : pause()), MOMENT_MS);
  }

  function objectNamed(id) {
    const row = state.scene.objects?.ids().indexOf(id) ?? -1;
    return row < 0 ? null : { table: state.scene.objects, row };
  }

  // Fill the panel. `others` lie at the same place.
  function select(pick, others = []) {
    state.picked = pick;
    panel.hidden = !pick;
    const id = pick?.table.role === "object" ? pick.table.ids()[pick.row] : null;
    announce("object-picked", { id });
    if (!pick) return;
    const { table, row } = pick, links = (id !== null && window.withstand?.rowsOf?.(id)) || [];
    const neighbours = others.filter((other) => other !== pick).slice(0, MOST_NEIGHBOURS);
    const listed = (heading, items) => (items.length ? [element("h4", { textContent: heading }), element("ul", {}, ...items.map((item) => element("li", {}, item)))] : []);
    part("name").textContent = table.labels()[row];
    part("details").replaceChildren(
      element("p", { className: "map-what", textContent: table.descriptions()[row] }),
      ...(table.shapes()[row] < 0 ? [element("p", { textContent: "It has no coordinates, so it is not drawn." })] : []),
      ...factsOf(pick),
      ...listed("In the tables", links.map(({ label, href }) => element("a", { href, textContent: label }))),
      ...listed("Also here", neighbours.map((other) => button(other.table.labels()[other.row], () => (select(other, others), viewer.repaint())))),
    );
  }

  function closeUp(box) {
    const size = Math.max(map.extent[2], map.extent[3]), least = Math.min(size / 4, Math.max(size / 25, CLOSE_UP_METRES / (map.stepMetres ?? Infinity)));
    const margin = Math.max(0.25 * (box[2] - box[0]), 0.25 * (box[3] - box[1]), least / 2);
    viewer.fit([box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin]);
  }

  function goTo(pick) {
    select(pick);
    const shape = pick ? pick.table.shapes()[pick.row] : -1;
    if (shape < 0) viewer.repaint();
    else closeUp(boxOf(map.shapes, shape));
  }

  function showResults(found) {
    const choose = (pick) => {
      const has = (view) => view.layers.some((layer) => layer.table === pick.table);
      if (pick.table !== state.scene.objects && !has(state.view)) showView(state.scene, state.scene.views.find(has).key);
      showResults([]);
      goTo(pick);
    };
    const items = found.slice(0, MOST_RESULTS).map((pick) => {
      const choice = button(pick.table.labels()[pick.row], () => choose(pick));
      choice.append(" ", element("span", { className: "map-what", textContent: pick.table.descriptions()[pick.row] }));
      return choice;
    });
    const more = found.length - items.length;
    results.replaceChildren(...items, ...(more ? [element("p", { textContent: `and ${more.toLocaleString("en")} more; type more to narrow them down` })] : []));
    results.hidden = !found.length;
  }

  function find() {
    const found = search(state.scene, finder.value);
    showResults(found);
    if (found.length || !finder.value.trim()) return;
    results.append(element("p", { textContent: "Nothing has this name or id." }));
    results.hidden = false;
  }

  function picksUnder({ x, y }) {
    const pin = viewer.pinAt(x, y);
    return pin ? [pin] : picksAt(map.shapes, state.scene.objects, shown(), moment(), viewer.camera(), x, y);
  }

  function showTip({ containerPoint, originalEvent }) {
    const [pick] = originalEvent.buttons ? [] : picksUnder(containerPoint);
    part("frame").classList.toggle("is-over-feature", Boolean(pick));
    tip.hidden = !pick || !matchMedia("(hover: hover)").matches;
    if (!pick) return;
    const fact = pick.layer?.fact && pick.table.sections.flatMap(([, facts]) => facts).find(([label]) => label === pick.layer.fact);
    const detail = fact ? `${fact[0]}: ${fact[1]()[pick.row]}` : pick.table.descriptions()[pick.row];
    tip.replaceChildren(element("b", { textContent: pick.table.labels()[pick.row] }), element("span", { textContent: detail }));
    const room = part("frame").clientWidth - tip.offsetWidth - 4, above = containerPoint.y - tip.offsetHeight - 12;
    tip.style.translate = `${Math.max(4, Math.min(containerPoint.x + 12, room))}px ${above > 4 ? above : containerPoint.y + 22}px`;
  }

  function saveImage() {
    const title = [...new Set([map.title, state.scene.title, state.view.title].filter(Boolean))].join(" · ");
    stillOf(map, title, shown(), moment(), viewer.camera(), 2).toBlob((image) => {
      const name = `map ${state.scene.title} ${state.view.title}`.replace(/[^\p{L}\p{N}]+/gu, "-").toLowerCase();
      const link = element("a", { href: URL.createObjectURL(image), download: `${name}.png` });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    });
  }

  viewer.leaflet.on("click", ({ containerPoint }) => {
    const picks = picksUnder(containerPoint);
    select(picks[0], picks);
    viewer.repaint();
    // On a phone the details lie below the map, where they might not be noticed.
    if (picks.length && part("name").getBoundingClientRect().top > innerHeight - 80) part("name").scrollIntoView({ block: "center", behavior: "smooth" });
  });
  viewer.leaflet.on("mousemove", showTip).on("mouseout movestart", () => (tip.hidden = true));
  part("in").onclick = () => viewer.leaflet.zoomIn();
  part("out").onclick = () => viewer.leaflet.zoomOut();
  part("whole").onclick = () => ((state.note = null), viewer.fit(map.extent));
  part("close").onclick = () => goTo(null);
  part("save").onclick = saveImage;
  part("play").onclick = () => (state.timer ? pause() : play());
  slider.oninput = () => (pause(), showMoment(slider.valueAsNumber));
  finder.oninput = finder.onfocus = find;
  part("finder").onkeydown = (event) => {
    const stops = [finder, ...results.querySelectorAll("button")], step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) event.preventDefault(), stops[stops.indexOf(event.target) + step]?.focus();
    if (event.key === "Enter" && event.target === finder) find(), results.querySelector("button")?.click();
  };
  root.addEventListener("keydown", ({ key }) => key === "Escape" && (results.hidden ? goTo(null) : showResults([])));
  document.addEventListener("pointerdown", ({ target }) => part("finder").contains(target) || showResults([]));

  // The report has a switch between its tests, which the map both follows and works.
  const sceneOf = (key) => map.scenes.find((scene) => scene.key === key);
  const chooseScene = (scene, view) => {
    showView(scene, view);
    if (scene.key !== null && scene.key !== document.body.dataset.test) announce("choose-test", { name: scene.key });
  };
  part("scenes")?.addEventListener("change", ({ target }) => chooseScene(map.scenes[target.selectedIndex]));
  document.addEventListener("withstand:test", ({ detail }) => ![undefined, state.scene].includes(sceneOf(detail.name)) && showView(sceneOf(detail.name)));
  document.addEventListener("withstand:show-object", ({ detail }) => {
    const scene = sceneOf(detail.test ?? null) ?? state.scene;
    if (scene !== state.scene) chooseScene(scene);
    goTo(objectNamed(detail.id));
  });
  document.addEventListener("click", ({ target }) => {
    const { mapView, mapTest, mapObject } = target.closest?.("[data-map-view]")?.dataset ?? {};
    if (mapView === undefined) return;
    chooseScene(sceneOf(mapTest || null) ?? state.scene, mapView);
    if (mapObject !== undefined) goTo(objectNamed(mapObject));
  });

  showView(sceneOf(document.body.dataset.test) ?? map.scenes[0]);
  return { map, state, viewer, closeUp };
}

function drawStill(map, holder, width, mostHeight, density) {
  const view = map.scenes[holder.dataset.scene].views[holder.dataset.view], beside = width < PRINT_WIDTH ? 0 : LEGEND_WIDTH;
  const height = Math.round(Math.min(mostHeight, ((width - beside) * map.extent[3]) / map.extent[2]));
  const layers = view.layers.filter((layer) => layer.startsOn), camera = cameraOn(map.extent, width - beside, Math.max(height, 200));
  holder.replaceChildren(stillOf(map, "", layers, view.moments[view.firstMoment], camera, density, beside));
}

// Pictures for print are drawn only then, as there is one for every view of every test.
function keepStills(map) {
  const forPrint = document.querySelectorAll(".map-printed .map-picture"), drawnAt = new Map();
  const observer = new ResizeObserver((changes) => changes.forEach(({ target }) => requestAnimationFrame(() => {
    const width = target.clientWidth;
    if (!width || drawnAt.get(target) === width) return;
    drawnAt.set(target, width);
    drawStill(map, target, width, 520, Math.max(2, devicePixelRatio));
  })));
  for (const holder of document.querySelectorAll(".map-still:not(.map-printed) .map-picture")) observer.observe(holder);
  addEventListener("beforeprint", () => forPrint.forEach((holder) => drawStill(map, holder, PRINT_WIDTH, PRINT_HEIGHT, forPrint.length > 40 ? 1.25 : 2)));
  addEventListener("afterprint", () => forPrint.forEach((holder) => holder.replaceChildren()));
}

async function start() {
  await new Promise((next) => setTimeout(next)); // so that the top of the page shows at once
  const root = document.querySelector(".map"), map = unpack(JSON.parse(document.getElementById("map-data").textContent));
  const stills = map.scenes.flatMap((scene) => scene.views.map((view) => view.moments[view.firstMoment]));
  const images = [...map.layers, ...stills].map((holder) => map.image(holder?.image ?? null)).filter(Boolean);
  await Promise.all(images.map((image) => image.complete || new Promise((done) => ["load", "error"].forEach((name) => image.addEventListener(name, done)))));
  root.live = liveMap(root, map);
  keepStills(map);
  root.dataset.drawn = "true";
  return root.live;
}
