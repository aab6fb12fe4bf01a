// Unpacks a map's data (report/maps/encoding.py), and finds things in it by place or by name.
// A table holds features; a layer draws some rows of one table. A `pick` is { table, row }.
// A `camera` is { west, north, scale, width, height }, where `scale` is pixels for one step.

const POINT = "0";
const REACH_PX = 11, SAME_PLACE_PX = 3;

const once = (make) => { let made; return () => (made ??= make()); };

function runningSums(steps) {
  let sum = 0;
  return Int32Array.from(steps, (step) => (sum += step));
}

function unpackShapes({ parts, dimensions, points, steps }) {
  const firstPart = runningSums([0].concat(parts)), firstPoint = runningSums([0].concat(points));
  const x = new Float64Array(steps.length / 2), y = x.slice(), boxes = new Float64Array(4 * parts.length);
  for (let n = 0, east = 0, north = 0; n < x.length; n++) {
    x[n] = east += steps[2 * n];
    y[n] = north += steps[2 * n + 1];
  }
  for (let shape = 0; shape < parts.length; shape++) {
    let west = Infinity, south = Infinity, east = -Infinity, north = -Infinity;
    for (let n = firstPoint[firstPart[shape]]; n < firstPoint[firstPart[shape + 1]]; n++) {
      west = Math.min(west, x[n]), east = Math.max(east, x[n]);
      south = Math.min(south, y[n]), north = Math.max(north, y[n]);
    }
    boxes.set([west, south, east, north], 4 * shape);
  }
  return { firstPart, firstPoint, dimensions, x, y, boxes };
}

function unpackColumn(column) {
  if (Array.isArray(column)) return column;
  const texts = new Array(column.count).fill(column.texts[column.usual]);
  runningSums(column.rows).forEach((row, n) => (texts[row] = column.texts[column.codes[n]]));
  return texts;
}

// What a scene needs is unpacked when it is first shown, as a study may have many.
function unpack(data) {
  const column = (number) => once(() => unpackColumn(data.shared[number]));
  const positions = (number) => once(() => runningSums(data.shared[number]));
  const images = new Map();
  const image = (number) => {
    if (number !== null && !images.has(number)) images.set(number, Object.assign(new Image(), { src: data.shared[number] }));
    return images.get(number);
  };
  const tables = data.tables.map((table) => ({
    role: table.role,
    shapes: positions(table.shapes),
    ids: column(table.ids),
    labels: column(table.labels),
    descriptions: column(table.descriptions),
    sections: table.sections.map(([heading, facts]) => [heading, facts.map(([label, texts]) => [label, column(texts)])]),
  }));
  const layers = data.layers.map((layer) => (layer.key ? layer : { ...layer, table: tables[layer.table], rows: positions(layer.rows) }));
  const scenes = data.scenes.map((scene) => ({
    ...scene,
    objects: tables[scene.objects],
    views: scene.views.map((view) => ({ ...view, layers: view.layers.map((number) => layers[number]) })),
  }));
  return { ...data, shapes: unpackShapes(data.shapes), layers, scenes, image };
}

// The rows of a layer that are drawn: all, or in a playback those in its state at that moment.
const rowsAt = (layer, moment) => (layer.state === null ? layer.rows() : layer.rows().filter((_, n) => moment.states[n] === String(layer.state)));

const boxOf = ({ boxes }, shape) => [...boxes.subarray(4 * shape, 4 * shape + 4)];
const shapesOf = (layer) => Array.from(layer.rows(), (row) => layer.table.shapes()[row]);
const joined = (boxes) => boxes.reduce((a, b) => [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.max(a[3], b[3])]);

// The middle of a shape's first part, along its length, with the direction of a line there.
function middleOf({ firstPart, firstPoint, x, y }, shape) {
  const part = firstPart[shape];
  const start = firstPoint[part], last = firstPoint[part + 1] - 1, lengthAt = (n) => Math.hypot(x[n + 1] - x[n], y[n + 1] - y[n]);
  let length = 0;
  for (let n = start; n < last; n++) length += lengthAt(n);
  for (let n = start, left = length / 2; n < last && length; left -= lengthAt(n++)) {
    if (left > lengthAt(n) || !lengthAt(n)) continue;
    const share = left / lengthAt(n), dx = x[n + 1] - x[n], dy = y[n + 1] - y[n];
    return { x: x[n] + share * dx, y: y[n] + share * dy, angle: Math.atan2(dy, dx), length };
  }
  return { x: x[start], y: y[start], angle: 0, length };
}

function distanceTo({ firstPart, firstPoint, x, y }, shape, atX, atY) {
  let nearest = Infinity;
  for (let part = firstPart[shape]; part < firstPart[shape + 1]; part++) {
    for (let n = firstPoint[part]; n < firstPoint[part + 1]; n++) {
      const next = Math.min(n + 1, firstPoint[part + 1] - 1), dx = x[next] - x[n], dy = y[next] - y[n];
      const share = Math.min(1, Math.max(0, ((atX - x[n]) * dx + (atY - y[n]) * dy) / (dx * dx + dy * dy || 1)));
      nearest = Math.min(nearest, Math.hypot(atX - x[n] - share * dx, atY - y[n] - share * dy));
    }
  }
  return nearest;
}

// Return what lies at a pixel, the likeliest first: a marker before its line, and what is drawn on top.
function picksAt(shapes, objects, layers, moment, camera, left, top) {
  const atX = camera.west + left / camera.scale, atY = camera.north - top / camera.scale;
  const sets = layers.filter((layer) => layer.table?.role).map((layer) => ({ layer, table: layer.table, rows: rowsAt(layer, moment) }));
  if (objects) sets.push({ table: objects, rows: Array.from(objects.shapes().keys()) });
  const { boxes } = shapes, far = (REACH_PX + 30) / camera.scale, found = [];
  for (const { layer, table, rows } of sets) {
    const ofRow = table.shapes();
    rows.forEach((row, n) => {
      const at = 4 * ofRow[row];
      if (at < 0 || atX < boxes[at] - far || atX > boxes[at + 2] + far || atY < boxes[at + 1] - far || atY > boxes[at + 3] + far) return;
      const isPoint = shapes.dimensions[shapes.firstPart[ofRow[row]]] === POINT;
      const radius = isPoint ? (layer?.sizes?.[n] ?? layer?.size ?? 6) / 2 : 0;
      const pixels = distanceTo(shapes, ofRow[row], atX, atY) * camera.scale;
      const lead = (isPoint ? 4 : 0) + (layer?.standsOut ? 2 : 0) + (layer?.depth ?? 0) / 20;
      if (pixels <= Math.max(REACH_PX, radius + 2)) found.push({ table, row, layer, isPoint, pixels, order: pixels - lead });
    });
  }
  found.sort((a, b) => a.order - b.order);
  const near = found.filter((pick) => pick.pixels <= found[0].pixels + SAME_PLACE_PX).slice(0, 60);
  const hidesLinks = near.some((pick) => pick.table.role === "object" && !pick.isPoint);
  const isFirst = (pick, n) => near.findIndex((other) => other.table === pick.table && other.row === pick.row) === n;
  return near.filter((pick, n) => isFirst(pick, n) && !(hidesLinks && pick.table.role === "link"));
}

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();

// Return the features whose name, id or class has every word typed, the closest matches first.
function search(scene, typed) {
  const wanted = plain(typed), words = wanted.split(/\s+/), found = [], objectIds = new Set();
  const tables = new Set([scene.objects, ...scene.views.flatMap((view) => view.layers.map((layer) => layer.table))]);
  for (const table of [...tables].filter((table) => wanted && table?.role)) {
    const ids = table.ids(), classes = table.descriptions();
    table.searched ??= table.labels().map((label, row) => [label, `${label} ${ids[row]} ${classes[row].split(",")[0]}`].map(plain));
    table.searched.forEach(([label, text], row) => {
      if (!words.every((word) => text.includes(word)) || (table.role === "link" && objectIds.has(ids[row]))) return;
      if (table.role === "object") objectIds.add(ids[row]);
      const matches = [ids[row] === typed.trim(), label === wanted || ids[row].toLowerCase() === wanted, label.startsWith(wanted), label.includes(wanted), true];
      found.push({ table, row, order: matches.indexOf(true) });
    });
  }
  return found.sort((a, b) => a.order - b.order);
}
