"use strict";
// The map's behaviour: what it shows, and how it is moved. Returns the function that narrows it to a filter.
function startMap(units, hasAreas, open) {
  const MARGIN_PX = 34, LEAST_SPAN_DEGREES = 0.01, MOST_SCALE = 1e6, DRAG_PX = 5, SAME_SPOT_PX = 2;
  const MOST_NAMES = 30, MOST_CHOICES = 200;
  const { RISKS, FILTERED, left, top } = drawing;
  const canvas = byId("map"), tip = byId("map-tip"), view = { x: 0, y: 0, scale: 1, width: 1, height: 1 };
  const points = geography.project(units.filter((u) => u.latitude !== null))
    .map((p) => ({ ...p, risk: RISKS.find(({ least }) => p.unit.failure_probability_1y >= least) }))
    .sort((a, b) => a.unit.failure_probability_1y - b.unit.failure_probability_1y);
  const core = new Set(geography.withoutStrays(points));
  const keys = [...RISKS, FILTERED].map((kind) => [kind, drawing.key(byId("map-legend"), kind)]);
  let shown, filtered, places, unplaced, framed, pending = false;

  function paint() {
    pending = false;
    const outside = shown.length - drawing.paint(canvas, view, shown, filtered, places);
    drawing.scaleBar(byId("map-scale"), view);
    byId("map-count").textContent = [
      `${counted(shown.length, "unit")} on the map${outside ? `, ${fixed(outside)} outside this view` : ""}.`,
      unplaced ? `${counted(unplaced, "unit")} ${unplaced === 1 ? "lacks" : "lack"} coordinates.` : "",
    ].join(" ").trim();
  }

  function frame(chosen) {
    const span = (axis) => chosen.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
    const [west, east] = span("x"), [south, north] = span("y"), { clientWidth: width, clientHeight: height } = canvas;
    const room = (pixels, degrees) => Math.max(pixels - 2 * MARGIN_PX, 100) / Math.max(degrees, LEAST_SPAN_DEGREES);
    const scale = Math.min(room(width, east - west), room(height, north - south));
    Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, scale, width, height });
    framed = chosen;
    paint();
  }

  function home() {
    const near = shown.filter((p) => core.has(p));
    frame(near.length ? near : shown.length ? shown : [...core]);
  }

  // Slides the map by (dx, dy) pixels, then zooms about a spot on it.
  function move(dx, dy, factor = 1, [x, y] = [view.width / 2, view.height / 2]) {
    const scale = Math.min(Math.max(view.scale * factor, 0.5), MOST_SCALE), shift = 1 / view.scale - 1 / scale;
    view.x += (x - view.width / 2) * shift - dx / view.scale;
    view.y = Math.min(Math.max(view.y - (y - view.height / 2) * shift + dy / view.scale, -180), 180);
    view.scale = scale;
    framed = null;
    tip.hidden = true;
    if (!pending) requestAnimationFrame(paint);
    pending = true;
  }

  // The unit at a spot, and those that it hides. In a crowd the larger mark wins, as it does for the eye.
  function unitsAt([x, y], reach) {
    let best = null, least = Infinity;
    for (const p of shown) {
      const away = Math.hypot(left(view, p.x) - x, top(view, p.y) - y);
      if (away <= reach && away - p.risk.radius <= least) [best, least] = [p, away - p.risk.radius];
    }
    const together = (p) => Math.hypot(p.x - best.x, p.y - best.y) * view.scale <= SAME_SPOT_PX;
    return best ? shown.filter(together).map((p) => p.unit).reverse() : [];
  }

  const described = (unit) => `${unit.unit_id}: ${chance(unit.failure_probability_1y)}`;

  function choose(found) {
    const list = byId("map-choice");
    list.replaceChildren();
    list.hidden = found.length < 2;
    if (found.length === 1) open(found[0]);
    if (list.hidden) return;
    add(list, "small", `${counted(found.length, "unit")} here${found.length > MOST_CHOICES ? `; the ${MOST_CHOICES} likeliest to fail` : ""}`);
    for (const unit of found.slice(0, MOST_CHOICES)) add(list, "button", described(unit), "unit").dataset.rank = unit.rank;
  }

  function hover(spot) {
    const found = unitsAt(spot, 10), onLeft = spot[0] < view.width / 2;
    tip.hidden = !found.length;
    canvas.style.cursor = found.length ? "pointer" : "";
    if (tip.hidden) return;
    tip.textContent = described(found[0]) + (found.length > 1 ? `, and ${fixed(found.length - 1)} more` : "");
    Object.assign(tip.style, { top: `${spot[1] - 30}px`, left: onLeft ? `${spot[0] + 10}px` : "",
      right: onLeft ? "" : `${view.width - spot[0] + 10}px` });
  }

  function listen() {
    const pointers = new Map();
    let pressedAt, dragged = false;
    const spotOf = ({ clientX, clientY }, box = canvas.getBoundingClientRect()) => [clientX - box.left, clientY - box.top];
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    const grip = ([a, b = a] = pointers.values()) => [[(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], apart(a, b)];
    const release = (event) => pointers.delete(event.pointerId);
    const handlers = {
      pointerdown(event) {
        if (event.button) return;
        canvas.setPointerCapture(event.pointerId);
        pointers.set(event.pointerId, pressedAt = spotOf(event));
        dragged = pointers.size > 1;
        choose([]);
      },
      pointermove(event) {
        if (!pointers.has(event.pointerId)) return hover(spotOf(event));
        dragged ||= apart(pressedAt, spotOf(event)) > DRAG_PX;
        if (!dragged) return;
        const [from, before] = grip();
        pointers.set(event.pointerId, spotOf(event));
        const [to, after] = grip();
        move(to[0] - from[0], to[1] - from[1], before && after ? after / before : 1, to);
      },
      pointerup: release,
      pointercancel: release,
      pointerleave: () => { tip.hidden = true; },
      click: (event) => dragged || choose(unitsAt(spotOf(event), event.pointerType === "touch" ? 22 : 10)),
      wheel(event) {
        event.preventDefault();
        move(0, 0, 2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), spotOf(event));
      },
      keydown(event) {
        const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60],
          "+": [0, 0, 2], "=": [0, 0, 2], "-": [0, 0, 0.5] }[event.key];
        if (!step || event.ctrlKey || event.metaKey || event.altKey) return;
        event.preventDefault();
        move(...step);
      },
    };
    for (const [type, handler] of Object.entries(handlers)) canvas.addEventListener(type, handler, { passive: false });
    const buttons = { in: () => move(0, 0, 2), out: () => move(0, 0, 0.5), home, all: () => frame(shown.length ? shown : points) };
    for (const [name, handler] of Object.entries(buttons)) byId(`map-${name}`).addEventListener("click", handler);
    new ResizeObserver(() => {
      if (view.width === canvas.clientWidth && view.height === canvas.clientHeight) return;
      Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
      if (framed) frame(framed);
      else paint();
    }).observe(canvas);
  }

  // With no streets to go by, the first column of areas gives the bearings.
  function placeNames() {
    const groups = new Map();
    for (const p of hasAreas ? shown : []) {
      const [name] = p.unit.areas;
      if (name !== null) (groups.get(name) ?? groups.set(name, []).get(name)).push(p);
    }
    return groups.size > MOST_NAMES ? [] : [...groups].sort((a, b) => b[1].length - a[1].length)
      .map(([name, own]) => ({ name: name.length > 28 ? `${name.slice(0, 27)}…` : name, ...geography.middle(own) }));
  }

  function narrow(passes) {
    [shown, filtered] = [true, false].map((wanted) => points.filter((p) => passes(p.unit) === wanted));
    unplaced = units.filter((u) => u.latitude === null && passes(u)).length;
    places = placeNames();
    for (const [kind, label] of keys) {
      label.textContent = `${kind.name} (${fixed(kind === FILTERED ? filtered.length : shown.filter((p) => p.risk === kind).length)})`;
      label.parentElement.hidden = kind === FILTERED && !filtered.length;
    }
    byId("map-all").hidden = shown.every((p) => core.has(p));
    choose([]);
    home();
  }

  listen();
  narrow(() => true);
  return narrow;
}
