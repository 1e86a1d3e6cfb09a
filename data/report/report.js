"use strict";
// The priority table and the unit view, and what joins them to the filters and the map.
(() => {
  const PAGE_ROWS = 15, END_OF_LIFE_DP = 200;
  const data = JSON.parse(byId("data").textContent);
  const units = data.rows.map((row) => Object.fromEntries(data.columns.map((name, i) => [name, row[i]])));

  // The reverse of _packed_curves in pipeline/analyses/report/units.py.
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
      worn: unit.life_used >= 1, age: unit.age_years, afrToday: unit.afr_per_year, ages: Array.from({ length: ages }, (_, i) => i + 1),
      dp: part(0), afr: part(1), low: part(2), high: part(3), density: part(4, points),
      lifetimes: first === null ? null : Array.from({ length: points }, (_, i) => first + (last - first) * i / (points - 1)),
    };
  }

  // 1 / DP grows evenly with the life used, so it is what can be interpolated.
  function wornOutAge({ dp, age }) {
    const path = [1000, ...dp], year = path.findIndex((value) => value <= END_OF_LIFE_DP);
    if (year < 0) return null;
    return Math.min(year - (1 / path[year] - 1 / END_OF_LIFE_DP) / (1 / path[year] - 1 / path[year - 1]), age);
  }

  // The published lifetime of a unit in service is never below its age, which says nothing of worn paper.
  function lifetimeOf(u, curves) {
    const { lifetime_years_p05: low, lifetime_years_p50: life, lifetime_years_p95: high } = u;
    if (u.life_used >= 1) {
      const age = curves && wornOutAge(curves);
      const doubt = high === null || high > u.age_years + 0.5
        ? `; if it ages more slowly than estimated, it may last ${high === null ? "much longer" : `to ${amount(high)}`}` : "";
      return [age === null ? "Used up" : `Used up at age ${amount(age)}`,
        `by the simulation; still in service at ${amount(u.age_years)}${doubt}`];
    }
    const beyond = life > data.packing.ages ? `; the curves stop at ${data.packing.ages}` : "";
    return [life === null ? "Beyond the simulation" : `${years(life)} from new`,
      low !== null && `90 % range ${amount(low)} ${high === null ? "or more" : `to ${amount(high)}`}${beyond}`];
  }

  const afrRange = (u) => `${amount(100 * u.afr_p05)} to ${percent(u.afr_p95)}`;

  function factsOf(u, curves) {
    const exposure = u.probability_model === "exposure";
    const place = u.latitude === null ? null : `${u.latitude}, ${u.longitude}`;
    return [
      ["Chance of failure", chance(u.failure_probability_1y), `of ageing, within a year${exposure ? "" : ", by Huang's AFR"}`],
      ["Expected loss", amount(u.expected_loss_per_year), "a year"],
      ["Rank", fixed(u.rank), `${drawnChance(u.top_tenth_probability)} sure to be in the first 10 %`],
      ["Inspect every", interval(u.inspection_interval_years)],
      ["Load", ...(u.load_assumed ? ["Assumed", "not measured"] : ["Measured", `for ${percent(u.measured_share)} of its life`])],
      ["Rating and age", `${kva(u.rated_kva)}, ${years(u.age_years)}${u.age_estimated ? " (estimated)" : ""}`, u.manufacturer],
      ["Paper today", `DP ${fixed(u.dp)}`, `${percent(u.life_used)} of life used`],
      ["Paper lifetime", ...lifetimeOf(u, curves)],
      ["Huang's AFR", ...(u.afr_per_year === null ? ["No fit"] : [`${percent(u.afr_per_year)} a year`,
        `90 % range ${afrRange(u)}${exposure ? ". Not used for the chance or rank" : ""}`])],
      ["Group", u.group_id || "Whole fleet"],
      u.larger_kva && ["When replaced", kva(u.larger_kva), `larger than today's ${kva(u.rated_kva)}`],
      ...data.areas.map(({ column }, i) => [column, u.areas[i] ?? BLANK]),
      u.site_id && ["Site", u.site_id],
      place && ["Latitude, longitude", place],
    ].filter(Boolean);
  }

  function open(unit) {
    const curves = curvesOf(unit);
    byId("unit-name").textContent = unit.unit_id;
    byId("unit-reason").textContent = unit.reason;
    byId("unit-censored").textContent = unit.censored_share && unit.life_used < 1 ? `${percent(unit.censored_share)} of them outlast the simulation.` : "";
    byId("unit-facts").replaceChildren();
    for (const [name, value, detail] of factsOf(unit, curves)) {
      const fact = add(byId("unit-facts"), "div");
      add(fact, "dt", name);
      add(add(fact, "dd", value), "small", detail || "");
    }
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
      ["afr_per_year", "Huang's AFR a year", (afr) => (afr === null ? "No fit" : percent(afr)), -1, "wide"],
      ["age_years", "Age, years", (age) => fixed(age, 1), -1, "wide"],
      ["life_used", "Paper life used", percent, -1, "wide"],
      ["top_tenth_probability", "Sure to rank high", drawnChance, -1, "wide"],
      ["inspection_interval_years", "Inspect every", interval, 1, "wide"],
      ["reason", "Why", null, 1, "wide"],
    ].map(([name, heading, format, direction, wide = ""]) => (
      { name, heading, format, direction, className: `${name} ${format ? "number" : ""} ${wide}` }));
    const table = byId("ranking"), collator = new Intl.Collator("en", { numeric: true });
    let sorted = units, found = units, sortedBy = null, direction = 1, page = 0, passes = () => true;

    function show(wanted) {
      const pages = Math.max(1, Math.ceil(found.length / PAGE_ROWS)), body = table.tBodies[0];
      page = Math.min(Math.max(wanted, 0), pages - 1);
      body.replaceChildren();
      for (const unit of found.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS)) {
        const row = add(body, "tr");
        row.dataset.rank = unit.rank;
        for (const { name, format, className } of columns) {
          const cell = add(row, "td", "", className);
          if (name !== "unit_id") {
            cell.textContent = format ? format(unit[name]) : unit[name];
            if (name === "afr_per_year" && unit[name] !== null) add(cell, "small", afrRange(unit));
          } else {
            add(cell, "button", unit.unit_id, "unit");
            if (unit.load_assumed) add(cell, "small", "load assumed");
            if (unit.age_estimated) add(cell, "small", "age estimated");
            if (unit.larger_kva) add(cell, "small", `upsize to ${kva(unit.larger_kva)}`);
          }
        }
      }
      byId("count").textContent = found.length ? `${fixed(found.length)} of ${fixed(units.length)}` : "No unit matches";
      byId("page").textContent = `Page ${fixed(page + 1)} of ${fixed(pages)}`;
      // A disabled button would drop the keyboard's focus.
      byId("previous").setAttribute("aria-disabled", page === 0);
      byId("next").setAttribute("aria-disabled", page === pages - 1);
    }

    function narrow(test) {
      passes = test;
      found = sorted.filter(passes);
      show(0);
    }

    function sort(column) {
      direction = column === sortedBy ? -direction : column.direction;
      sortedBy?.cell.removeAttribute("aria-sort");
      sortedBy = column;
      column.cell.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      const compare = column.format ? (a, b) => a - b : collator.compare;
      sorted = [...units].sort((a, b) => direction * compare(a[column.name], b[column.name]));
      narrow(passes);
    }

    for (const column of columns) {
      column.cell = add(table.tHead.rows[0], "th", "", column.className);
      column.cell.scope = "col";
      add(column.cell, "button", column.heading).addEventListener("click", () => sort(column));
    }
    byId("previous").addEventListener("click", () => show(page - 1));
    byId("next").addEventListener("click", () => show(page + 1));
    sort(columns[0]);
    return narrow;
  }

  function drawFigures() {
    const waiting = new Set(document.querySelectorAll("main .chart"));
    const draw = (chart) => waiting.delete(chart) && charts.draw(chart, { ...data.figures, units });
    const watcher = new IntersectionObserver(
      (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)), { rootMargin: "200px" });
    waiting.forEach((chart) => watcher.observe(chart));
    addEventListener("beforeprint", () => waiting.forEach(draw));
  }

  document.addEventListener("click", ({ target }) => {
    const chosen = target.closest("[data-rank]");
    if (chosen) open(units[chosen.dataset.rank - 1]);
  });
  if (units.length) {
    const followers = [startTable(), ...(byId("map") ? [startMap(units, data.areas.length > 0, open)] : [])];
    startFilters(units, data.areas, (passes) => followers.forEach((follow) => follow(passes)));
  }
  drawFigures();
})();
