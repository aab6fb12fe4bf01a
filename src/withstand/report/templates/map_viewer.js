// The part of a map that moves. Leaflet handles the wheel, dragging, pinching and the keyboard,
// and carries one canvas, which is painted anew whenever the map comes to rest.

const SPARE = 0.25; // of the frame, painted beyond each side, to show while it is dragged
const SCROLL_PAUSE_MS = 350, MOST_PIXELS_A_STEP = 4;

function viewerIn(frame, extent, paintOn) {
  const leaflet = L.map(frame, {
    crs: L.CRS.Simple, zoomSnap: 0, minZoom: -30, maxZoom: Math.log2(MOST_PIXELS_A_STEP), wheelPxPerZoomLevel: 40,
    zoomControl: false, attributionControl: false, trackResize: false,
  });
  const canvas = document.createElement("canvas"), sheet = L.svgOverlay(canvas, [[0, 0], [1, 1]]);
  let isHome = true, painted = null, lastScroll = -Infinity;
  const homeZoom = () => Math.log2(cameraOn(extent, frame.clientWidth, frame.clientHeight).scale);

  function camera(spareX = 0, spareY = 0) {
    const corner = leaflet.containerPointToLatLng([-spareX, -spareY]), { x, y } = leaflet.getSize();
    return { west: corner.lng, north: corner.lat, scale: 2 ** leaflet.getZoom(), width: x + 2 * spareX, height: y + 2 * spareY };
  }

  function repaint() {
    if (!frame.clientWidth || !leaflet.hasLayer(sheet)) return;
    const spareX = Math.round(SPARE * frame.clientWidth), spareY = Math.round(SPARE * frame.clientHeight);
    const wide = camera(spareX, spareY), { west, north, scale, width, height } = wide;
    const pen = sized(canvas, width, height, Math.min(2, devicePixelRatio));
    painted = { spareX, spareY, pins: paintOn(pen, wide) };
    sheet.setBounds([[north - height / scale, west], [north, west + width / scale]]);
  }

  function fit(box) {
    const { scale } = cameraOn(box, frame.clientWidth, frame.clientHeight), zoom = Math.min(Math.log2(scale), leaflet.getMaxZoom());
    if (!(scale > 0)) return;
    leaflet.setView([(box[1] + box[3]) / 2, (box[0] + box[2]) / 2], zoom, { animate: false, reset: true });
    isHome = box === extent;
  }

  // The wheel is left to the page while that is scrolling, and when there is no more map to show.
  addEventListener("scroll", () => (lastScroll = performance.now()), { passive: true });
  frame.parentElement.addEventListener("wheel", (event) => {
    const isWhole = event.deltaY > 0 && leaflet.getZoom() < homeZoom() + 0.01;
    if (!event.ctrlKey && (isWhole || performance.now() - lastScroll < SCROLL_PAUSE_MS)) event.stopPropagation();
  }, { capture: true, passive: true });
  // One finger scrolls the page, and two move the map.
  frame.parentElement.addEventListener("pointerdown", ({ pointerType }) => leaflet.dragging[pointerType === "touch" ? "disable" : "enable"](), true);

  function resized() {
    if (!frame.clientWidth || leaflet.getSize().equals([frame.clientWidth, frame.clientHeight])) return;
    const wasHome = isHome;
    leaflet.invalidateSize({ pan: !wasHome, animate: false });
    if (wasHome) fit(extent);
  }

  leaflet.setView([0, 0], 0);
  fit(extent);
  sheet.addTo(leaflet);
  leaflet.on("moveend", repaint).on("movestart zoomstart", () => (isHome = false));
  new ResizeObserver(resized).observe(frame);
  const pinAt = (left, top) => painted?.pins.find(({ x, y }) => Math.hypot(x - painted.spareX - left, y - painted.spareY - top) < 10);
  return { leaflet, camera, repaint, fit, pinAt };
}
