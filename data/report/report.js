"use strict";
// The priority table and the unit view. Users' text reaches the page through textContent alone.
(() => {
  const PAGE_ROWS = 15;
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const units = data.rows.map((row) => Object.fromEntries(data.columns.map((name, i) => [name, row[i]])));

  const fixed = (value, digits = 0) =>
    value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const amount = (value) => value >= 10 ? fixed(value)
    : value > 0 && value < 0.01 ? "< 0.01" : value.toLocaleString("en", { maximumSignificantDigits: 2 });
  const percent = (share) => `${amount(share * 100)} %`;
  const chance = (share) => (share > 0.995 ? "> 99 %" : percent(share));
  const drawnChance = (share) => (share < 0.01 ? "< 1 %" : share > 0.995 ? "> 99 %" : `${fixed(share * 100)} %`);
  const years = (value) => `${amount(value)} ${value === 1 ? "year" : "years"}`;
  const interval = (value) => (Math.round(value * 12) > 1 && value < 1 ? `${fixed(value * 12)} months` : years(value));
  const rate = (value) => (value < 1e-4 ? "< 0.0001" : value.toLocaleString("en", { maximumSignificantDigits: 2 }));

  function add(parent, tag, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  }

  // The reverse of pipeline/report/curves.py.
  function curvesOf(unit) {
    const packed = data.curves[unit.rank - 1];
    if (!packed) return null;
    const [text, first, last] = packed, { ages, points, floor, steps } = data.packing;
    const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
    const part = (index, length = ages) => Array.from({ length }, (_, i) => {
      const code = bytes.getUint16(2 * (index * ages + i), true);
      return code ? floor * 10 ** ((code - 1) / steps) : null;
    });
    return {
      age: unit.age_years, afrToday: unit.afr_per_year, ages: Array.from({ length: ages }, (_, i) => i + 1),
      dp: part(0), afr: part(1), low: part(2), high: part(3), density: part(4, points),
      lifetimes: first === null ? null : Array.from({ length: points }, (_, i) => first + (last - first) * i / (points - 1)),
    };
  }

  function factsOf(u) {
    const { lifetime_years_p05: low, lifetime_years_p50: life, lifetime_years_p95: high } = u;
    return [
      ["Chance of failure", chance(u.failure_probability_1y), "within a year"],
      ["Expected loss", amount(u.expected_loss_per_year), "a year"],
      ["Rank", fixed(u.rank), `${drawnChance(u.top_tenth_probability)} chance of top tenth`],
      ["Inspect every", interval(u.inspection_interval_years)],
      ["Load", ...(u.load_assumed ? ["Assumed", "not measured"] : ["Measured", `for ${percent(u.measured_share)} of its life`])],
      ["Rating and age", `${u.rated_kva.toLocaleString("en")} kVA, ${years(u.age_years)}${u.age_estimated ? " (estimated)" : ""}`, u.manufacturer],
      ["Paper today", `DP ${fixed(u.dp)}`, `${percent(u.life_used)} of life used`],
      ["Paper lifetime", life === null ? "Beyond the simulation" : years(life),
        low !== null && `90 % range ${fixed(low)} ${high === null ? "or more" : `to ${fixed(high)}`}`],
      ["AFR today", ...(u.afr_per_year === null ? ["No fit"]
        : [`${rate(u.afr_per_year)} a year`, `90 % range ${rate(u.afr_p05)} to ${rate(u.afr_p95)}`])],
      ["Group", u.group_id],
    ];
  }

  function open(unit) {
    byId("unit-name").textContent = unit.unit_id;
    byId("unit-reason").textContent = unit.reason;
    byId("unit-censored").textContent = unit.censored_share ? `${percent(unit.censored_share)} of them outlast the simulation.` : "";
    byId("unit-facts").replaceChildren();
    for (const [name, value, detail] of factsOf(unit)) {
      const fact = add(byId("unit-facts"), "div");
      add(fact, "dt", name);
      add(add(fact, "dd", value), "small", detail || "");
    }
    const curves = curvesOf(unit);
    byId("unit-missing").hidden = Boolean(curves);
    byId("unit-charts").hidden = !curves;
    byId("unit").showModal();
    if (curves) for (const chart of byId("unit").querySelectorAll(".chart")) charts.draw(chart, curves);
  }

  function startTable() {
    // Name, heading, format (none for text), the direction of a first sort, and whether it needs a wide screen.
    const columns = [
      ["rank", "Rank", fixed, 1], ["unit_id", "Unit", null, 1],
      ["failure_probability_1y", "Chance in a year", chance, -1],
      ["expected_loss_per_year", "Expected loss a year", amount, -1],
      ["age_years", "Age, years", (age) => fixed(age, 1), -1, "wide"],
      ["life_used", "Paper life used", percent, -1, "wide"],
      ["top_tenth_probability", "Chance of top tenth", drawnChance, -1, "wide"],
      ["inspection_interval_years", "Inspect every", interval, 1, "wide"],
      ["reason", "Why", null, 1, "wide"],
    ].map(([name, heading, format, direction, wide = ""]) => (
      { name, heading, format, direction, className: `${name} ${format ? "number" : ""} ${wide}` }));
    const table = byId("ranking"), collator = new Intl.Collator("en", { numeric: true });
    const folded = (text) => text.normalize("NFKC").toLowerCase();
    for (const u of units) u.words = folded([u.unit_id, u.manufacturer, u.reason, u.load_assumed ? "load assumed" : ""].join("\n"));
    let sorted = units, found = units, sortedBy = null, direction = 1, page = 0;

    function show(wanted) {
      const pages = Math.max(1, Math.ceil(found.length / PAGE_ROWS)), body = table.tBodies[0];
      page = Math.min(Math.max(wanted, 0), pages - 1);
      body.replaceChildren();
      for (const unit of found.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS)) {
        const row = add(body, "tr");
        row.dataset.rank = unit.rank;
        for (const { name, format, className } of columns) {
          const cell = add(row, "td", "", className);
          if (name !== "unit_id") cell.textContent = format ? format(unit[name]) : unit[name];
          else {
            add(cell, "button", unit.unit_id, "unit");
            if (unit.load_assumed) add(cell, "small", "load assumed");
            if (unit.age_estimated) add(cell, "small", "age estimated");
          }
        }
      }
      byId("count").textContent = found.length ? `${fixed(found.length)} of ${fixed(units.length)}` : "No unit matches";
      byId("page").textContent = `Page ${fixed(page + 1)} of ${fixed(pages)}`;
      // A disabled button would drop the keyboard's focus.
      byId("previous").setAttribute("aria-disabled", page === 0);
      byId("next").setAttribute("aria-disabled", page === pages - 1);
    }

    function search() {
      const wanted = folded(byId("search").value).trim();
      found = sorted.filter((unit) => unit.words.includes(wanted));
      show(0);
    }

    function sort(column) {
      direction = column === sortedBy ? -direction : column.direction;
      sortedBy?.cell.removeAttribute("aria-sort");
      sortedBy = column;
      column.cell.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      const compare = column.format ? (a, b) => a - b : collator.compare;
      sorted = [...units].sort((a, b) => direction * compare(a[column.name], b[column.name]));
      search();
    }

    for (const column of columns) {
      column.cell = add(table.tHead.rows[0], "th", "", column.className);
      column.cell.scope = "col";
      add(column.cell, "button", column.heading).addEventListener("click", () => sort(column));
    }
    byId("search").addEventListener("input", search);
    byId("previous").addEventListener("click", () => show(page - 1));
    byId("next").addEventListener("click", () => show(page + 1));
    sort(columns[0]);
  }

  function drawFigures() {
    const waiting = new Set(document.querySelectorAll("main .chart"));
    const draw = (chart) => waiting.delete(chart) && charts.draw(chart, data.figures);
    const watcher = new IntersectionObserver(
      (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)), { rootMargin: "200px" });
    waiting.forEach((chart) => watcher.observe(chart));
    addEventListener("beforeprint", () => waiting.forEach(draw));
  }

  document.addEventListener("click", ({ target }) => {
    const chosen = target.closest("[data-rank]");
    if (chosen) open(units[chosen.dataset.rank - 1]);
  });
  if (units.length) startTable();
  drawFigures();
})();
