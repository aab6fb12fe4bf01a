// Ties the list of notes to their pins on the map of the inputs.
started.then(({ map, state, viewer, closeUp }) => {
  const boxesOf = (layer) => shapesOf(layer).map((shape) => boxOf(map.shapes, shape));
  const buttons = [...document.querySelectorAll("[data-note]")], beyond = document.getElementById("beyond");
  let step = 0;

  // The first click shows all the places of a note, and each further one the next of them close up.
  function showNote(pressed) {
    const number = Number(pressed.dataset.note), places = boxesOf(map.layers.find((layer) => layer.note === number));
    step = state.note === number && places.length > 1 ? (step % places.length) + 1 : 0;
    state.note = number;
    if (places.length > 1) pressed.querySelector(".step").textContent = step ? `${step} of ${places.length}: next` : "Step through them";
    document.querySelector(".map-frame").scrollIntoView({ block: "nearest" });
    closeUp(step ? places[step - 1] : joined(places));
  }

  function everything() {
    const mayLieOff = (layer) => layer.table && (layer.note ? layer.startsOn : layer.group === "Hazard");
    return joined([map.extent, ...state.view.layers.filter(mayLieOff).flatMap(boxesOf)]);
  }

  function update() {
    const { west, north, scale, width, height } = viewer.camera();
    const seen = joined([map.extent, [west, north - height / scale, west + width / scale, north]]);
    beyond.hidden = String(joined([seen, everything()])) === String(seen);
    for (const other of buttons) other.setAttribute("aria-pressed", Number(other.dataset.note) === state.note);
  }

  for (const pressed of buttons) pressed.onclick = () => showNote(pressed);
  beyond.onclick = () => closeUp(everything());
  viewer.leaflet.on("moveend", update);
  document.querySelector(".map").addEventListener("change", update);
  update();
  document.body.dataset.drawn = "true";
});
