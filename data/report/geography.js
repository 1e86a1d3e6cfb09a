"use strict";
// Mercator's projection, in degrees of longitude. It keeps shapes true at every zoom.
const geography = (() => {
  const RADIAN = Math.PI / 180, METRES_A_DEGREE = 111_195;
  const STRAY_SHARE = 0.05, STRAY_FACTOR = 4, NEVER_STRAY_DEGREES = 0.05;
  const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);
  const northing = (latitude) => Math.asinh(Math.tan(Math.min(Math.max(latitude, -85), 85) * RADIAN)) / RADIAN;
  const latitudeAt = (y) => Math.atan(Math.sinh(y * RADIAN)) / RADIAN;
  const metresAt = (y) => METRES_A_DEGREE * Math.cos(latitudeAt(y) * RADIAN);
  const middle = (points) => Object.fromEntries(["x", "y"].map(
    (axis) => [axis, Float64Array.from(points, (p) => p[axis]).sort()[points.length >> 1]]));

  // The globe is cut on the side away from the fleet, so the date line is no edge.
  function project(units) {
    const sum = (part) => units.reduce((total, u) => total + part(u.longitude * RADIAN), 0);
    const meridian = Math.atan2(sum(Math.sin), sum(Math.cos)) / RADIAN;
    return units.map((unit) => ({ unit, x: meridian + wrapped(unit.longitude - meridian), y: northing(unit.latitude) }));
  }

  // A mistyped coordinate would shrink the rest to a dot.
  function withoutStrays(points) {
    if (points.length < 3) return points;
    const centre = middle(points), away = (p) => Math.hypot(p.x - centre.x, p.y - centre.y);
    const reach = Float64Array.from(points, away).sort().at(-1 - Math.ceil(points.length * STRAY_SHARE));
    return points.filter((p) => away(p) <= Math.max(STRAY_FACTOR * reach, NEVER_STRAY_DEGREES));
  }

  return { wrapped, northing, latitudeAt, metresAt, middle, project, withoutStrays };
})();
