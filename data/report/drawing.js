"use strict";
// What is painted on the map's canvas. A view has a centre (x, y), pixels a degree (scale), a width and a height.
const drawing = (() => {
  const INK = "#1c2733", QUIET = "#586674";
  const polygon = (...corners) => (pen, x, y, r) => {
    corners.forEach(([dx, dy]) => pen.lineTo(x + r * dx, y + r * dy));
    pen.closePath();
  };
  const circle = (pen, x, y, r) => pen.arc(x, y, r, 0, 2 * Math.PI);
  // Shape, size and colour each tell the class.
  const RISKS = [
    { least: 0.1, name: "10 % or more", colour: "#a3161b", radius: 8, shape: polygon([0, -1.2], [1.05, 0.6], [-1.05, 0.6]) },
    { least: 0.01, name: "1 to 10 %", colour: "#e08a00", radius: 6.5, shape: polygon([0, -1], [1, 0], [0, 1], [-1, 0]) },
    { least: 0.001, name: "0.1 to 1 %", colour: "#3f82b8", radius: 3.7, shape: polygon([-1, -1], [1, -1], [1, 1], [-1, 1]) },
    { least: 0, name: "under 0.1 %", colour: "#7f8c99", radius: 3.2, shape: circle },
  ];
  const FILTERED = { name: "filtered out", colour: "#dbe1e7", radius: 2.2, shape: circle };

  const left = (view, x) => view.width / 2 + (x - view.x) * view.scale;
  const top = (view, y) => view.height / 2 - (y - view.y) * view.scale;
  const inView = (view, p) =>
    Math.abs(p.x - view.x) * view.scale <= view.width / 2 && Math.abs(p.y - view.y) * view.scale <= view.height / 2;
  const roundBelow = (value) => [5, 2, 1].map((m) => m * 10 ** Math.floor(Math.log10(value))).find((v) => v <= value) ?? value;

  function penFor(canvas, width, height) {
    Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  function mark(pen, kind, x, y, size) {
    pen.beginPath();
    kind.shape(pen, x, y, kind.radius * size);
    pen.fillStyle = kind.colour;
    pen.fill();
    if (kind.radius * size > 3) pen.stroke();
  }

  function write(pen, text, x, y, style) {
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "left", fillStyle: QUIET, strokeStyle: "#fff",
      lineWidth: 3, lineJoin: "round" }, style);
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  // Returns the lines' labels, which go on top of the units.
  function graticule(pen, view) {
    const { width, height, scale } = view, step = Math.min(roundBelow(220 / scale), 60), labels = [];
    const steps = (from, to) => Array.from(
      { length: Math.max(Math.floor(to / step) - Math.ceil(from / step) + 1, 0) }, (_, i) => (Math.ceil(from / step) + i) * step);
    const named = (degrees, sides) => `${+Math.abs(degrees).toFixed(5)}° ${sides[+(degrees < 0)]}`;
    pen.fillStyle = "#e9edf1";
    for (const x of steps(view.x - width / 2 / scale, view.x + width / 2 / scale)) {
      pen.fillRect(left(view, x), 0, 1, height);
      if (left(view, x) < width - 60) labels.push([named(geography.wrapped(x), "EW"), left(view, x) + 4, 13]);
    }
    for (const latitude of steps(...[-1, 1].map((side) => geography.latitudeAt(view.y + side * height / 2 / scale)))) {
      const y = top(view, geography.northing(latitude));
      pen.fillRect(0, y, width, 1);
      if (y > 32 && y < height - 30) labels.push([named(latitude, "NS"), 4, y - 4]);
    }
    return labels;
  }

  // A name moves up or down to where the fewest of `marks` would cover it.
  function names(pen, view, places, marks) {
    const style = { font: "600 12px system-ui, sans-serif", textAlign: "center", fillStyle: INK }, taken = [];
    for (const place of places) {
      pen.font = style.font;
      const x = left(view, place.x), half = pen.measureText(place.name).width / 2 + 6;
      const beside = marks.filter((p) => Math.abs(left(view, p.x) - x) < half).map((p) => top(view, p.y));
      const covering = (at) => beside.filter((other) => Math.abs(other - at + 4) < 12).length;
      const y = [0, -20, 20, -40, 40, -60, 60].map((shift) => top(view, place.y) + shift)
        .reduce((best, at) => (covering(at) < covering(best) ? at : best));
      if (taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 18)) continue;
      taken.push({ x, y, half });
      write(pen, place.name, x, y, style);
    }
  }

  // `shown` is in the order of painting. Returns how many are in view.
  function paint(canvas, view, shown, filtered, places) {
    const pen = penFor(canvas, view.width, view.height), labels = graticule(pen, view);
    const seen = shown.filter((p) => inView(view, p));
    const size = Math.min(Math.max(Math.sqrt(view.width * view.height / (seen.length + 1)) / 22, 0.4), 1);
    const put = (kind, p, scale) => mark(pen, kind, left(view, p.x), top(view, p.y), scale);
    const isHigh = (p) => RISKS.indexOf(p.risk) < 2;  // these go over the names
    pen.strokeStyle = "#fff";
    for (const p of filtered) if (inView(view, p)) put(FILTERED, p, 1);
    for (const p of seen) if (!isHigh(p)) put(p.risk, p, size);
    names(pen, view, places, shown.slice(-500).filter(isHigh));
    pen.lineWidth = 1;
    for (const p of seen) if (isHigh(p)) put(p.risk, p, Math.max(size, 0.6));
    for (const label of labels) write(pen, ...label);
    return seen.length;
  }

  function scaleBar(element, view) {
    const metresAPixel = geography.metresAt(view.y) / view.scale, metres = roundBelow(110 * metresAPixel);
    element.style.width = `${metres / metresAPixel}px`;
    element.textContent = metres < 1000 ? `${amount(metres)} m` : `${fixed(metres / 1000)} km`;
  }

  function key(parent, kind) {
    const item = add(parent, "li"), pen = penFor(add(item, "canvas"), 20, 20);
    pen.strokeStyle = "#fff";
    mark(pen, kind, 10, 11, 1);
    return add(item, "span");
  }

  return { RISKS, FILTERED, left, top, paint, scaleBar, key };
})();
