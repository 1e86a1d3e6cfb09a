"use strict";
// Plotly reads its labels as markup, so only fixed words and numbers are passed to it: never a user's text.
const charts = (() => {
  const BLUE = "#1d5f94", AMBER = "#c97f10", GREY = "#586674";
  const PALETTE = [BLUE, AMBER, "#2a8a6e", "#a2508f", "#c04a3a", "#4fa3d1", "#77752b", "#6558b5"];
  const AGE = "Age, years", NO_FIT = "Too few lifetimes for a Weibull fit.";
  const colour = (id) => (id ? PALETTE[(id - 1) % PALETTE.length] : GREY);
  const named = (id) => (id ? `Group ${id}` : "All");

  const line = (x, y, color, more) => ({ x, y, mode: "lines", line: { color, width: 2 }, name: "", ...more });
  const band = (x, low, high, color, legendgroup) => {
    const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false, legendgroup };
    return [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: `${color}26` }];
  };
  const rule = (place, text, color, textposition) => ({
    type: "line", line: { color, width: 1, dash: "dash" }, ...place,
    label: { text, textposition, textangle: 0, xanchor: place.yref ? "left" : "right", font: { color, size: 12 },
      yanchor: place.yref ? "top" : "bottom" },
  });
  const today = (age) => rule({ x0: age, x1: age, yref: "paper", y0: 0, y1: 1 }, "today", GREY, "end");
  const axis = (text, more) => ({
    title: { text, standoff: 8 }, gridcolor: "#edf0f3", zeroline: false, automargin: true, fixedrange: true, ...more,
  });
  // Four decades down from the highest rate, or as far as today's if that is lower.
  const rateAxis = (text, rates, current) => {
    const top = Math.log10(Math.max(...rates, 1e-9)) + 0.2;
    const bottom = Math.max(Math.min(top - 4, Math.log10(current ?? 1) - 0.3), top - 8);
    return axis(text, { type: "log", dtick: 1, range: [bottom, top], tickformat: "~p", hoverformat: ".2~p" });
  };

  // Each gives traces and layout, or the words to show instead.
  const figures = {
    forecast: ({ forecast: f }) => ({
      traces: [...band(f.year, f.low, f.high, BLUE), line(f.year, f.expected, BLUE)],
      xaxis: axis("Years ahead"), yaxis: axis("Failures", { rangemode: "tozero", hoverformat: ",.1f" }),
    }),
    units: ({ units }) => {
      const drawn = units.slice(0, 500).filter((u) => u.afr_per_year > 0 && u.failure_probability_1y > 0);
      if (!drawn.length) return NO_FIT;
      const x = drawn.map((u) => u.failure_probability_1y), y = drawn.map((u) => u.afr_per_year);
      const bars = { array: drawn.map((u) => Math.max(u.afr_p95 - u.afr_per_year, 0)), arrayminus: drawn.map((u) => Math.max(u.afr_per_year - u.afr_p05, 0)) };
      const ends = [Math.min(...x, ...y), Math.max(...x, ...y)];
      return {
        traces: [
          { x, y, name: "", mode: "markers", marker: { color: BLUE, size: 5, opacity: 0.7 }, error_y: { ...bars, color: `${BLUE}33`, thickness: 1, width: 0 } },
          line(ends, ends, GREY, { line: { color: GREY, width: 1, dash: "dash" }, hoverinfo: "skip" }),
        ],
        xaxis: rateAxis("Chance of failure in a year (log scale)", ends), yaxis: rateAxis("AFR a year (log scale)", ends),
      };
    },
    lives: ({ lives }) => !lives ? "No unit has been scrapped." : {
      traces: [["Scrap age", lives.scrapped, AMBER], ["Would have lasted to", lives.restored, BLUE]].map(
        ([name, y, color]) => ({ type: "bar", name, x: lives.age, y, marker: { color } })),
      xaxis: axis(AGE), yaxis: axis("Units"), showlegend: true,
    },
    elbow: ({ elbow: e }) => e.count.length < 2 ? "Too few units to try several groups." : {
      traces: [
        line(e.count, e.error, BLUE, { mode: "lines+markers" }),
        { x: e.count.filter((_, i) => e.chosen[i]), y: e.error.filter((_, i) => e.chosen[i]), mode: "markers",
          hoverinfo: "skip", marker: { symbol: "circle-open", size: 18, color: AMBER, line: { width: 2 } } },
      ],
      xaxis: axis("Groups", { dtick: 1 }), yaxis: axis("Squared error", { rangemode: "tozero" }),
    },
    weights: ({ weights: w }) => !w.feature.length ? "No feature varies between the units." : {
      traces: [{ type: "bar", orientation: "h", name: "", x: w.weight, y: w.feature, marker: { color: BLUE } }],
      xaxis: axis("Weight", { tickformat: ".0%" }), yaxis: axis("", { dtick: 1, ticksuffix: " ", tickfont: { size: 11 } }),
    },
    rates: ({ groups }) => !groups.length ? NO_FIT : {
      traces: groups.flatMap((g) => [
        ...band(g.age, g.low, g.high, colour(g.id), named(g.id)),
        line(g.age, g.rate, colour(g.id), { name: named(g.id), legendgroup: named(g.id) }),
      ]),
      xaxis: axis(AGE), yaxis: rateAxis("AFR per year (log scale)", groups.flatMap((g) => g.high)), showlegend: true,
    },
    weibull: ({ groups }) => {
      const drawn = groups.filter((g) => g.failed_at.length);
      if (!drawn.length) return NO_FIT;
      const height = (share) => Math.log(-Math.log(1 - share)), ticks = [0.001, 0.01, 0.1, 0.5, 0.9, 0.999];
      return {
        traces: drawn.flatMap((g) => {
          const ends = [g.failed_at[0], g.failed_at.at(-1)], shared = { legendgroup: named(g.id), hoverinfo: "skip" };
          return [
            { x: g.failed_at, y: g.failed_share.map(height), mode: "markers", showlegend: false,
              marker: { color: colour(g.id), size: 5, opacity: 0.55 }, ...shared },
            line(ends, ends.map((age) => g.shape * Math.log(age / g.scale)), colour(g.id), { name: named(g.id), ...shared }),
          ];
        }),
        xaxis: axis("Lifetime, years (log scale)", { type: "log", tickvals: [1, 2, 5, 10, 20, 30, 50, 70, 100, 150] }),
        yaxis: axis("Share failed", { range: [-7.2, 2.3], tickvals: ticks.map(height), ticktext: ticks.map((t) => `${+(t * 100).toFixed(1)} %`) }),
        showlegend: true,
      };
    },
    inversion: ({ inversion: v }) => !v.start.length ? NO_FIT : {
      traces: [["In the simulated lives", v.restored, BLUE], ["Implied by the fit", v.implied, AMBER]].map(([name, y, color]) => (
        { type: "bar", name, x: v.start.map((start, i) => `${start}–${v.stop[i]}`), y, marker: { color } })),
      xaxis: axis(AGE, { type: "category" }), yaxis: axis("Failures", { hoverformat: ",.1f" }), showlegend: true,
    },
    dp: (u) => ({
      traces: [line(u.ages, u.dp, BLUE)],
      xaxis: axis(AGE, { rangemode: "tozero" }), yaxis: axis("DP", { range: [0, 1050], hoverformat: ".0f" }),
      shapes: [today(u.age), rule({ xref: "paper", x0: 0, x1: 1, y0: 200, y1: 200 }, "end of life", AMBER, "end")],
    }),
    density: (u) => u.worn ? "By the simulation, it already has: see where its DP passed 200."
      : !u.lifetimes ? "The paper outlasts every simulated future." : {
      traces: [line(u.lifetimes, u.density, BLUE, { fill: "tozeroy", fillcolor: `${BLUE}26` })],
      xaxis: axis(AGE, { hoverformat: ".1f" }), yaxis: axis("Density per year", { rangemode: "tozero", hoverformat: ".2~r" }),
      shapes: [today(u.age)],
    },
    afr: (u) => u.afr.every((rate) => rate === null) ? NO_FIT : {
      traces: [...band(u.ages, u.low, u.high, BLUE), line(u.ages, u.afr, BLUE)],
      xaxis: axis(AGE, { rangemode: "tozero" }), yaxis: rateAxis("Per year (log scale)", u.high, u.afrToday),
      shapes: [today(u.age)],
    },
  };

  function draw(element, source) {
    const figure = figures[element.dataset.chart](source), empty = typeof figure === "string";
    Plotly.purge(element);
    element.textContent = empty ? figure : "";
    element.classList.toggle("empty", empty);
    element.setAttribute("role", empty ? "note" : "img");
    if (empty) return;
    const { traces, ...layout } = figure;
    Plotly.newPlot(element, traces, {
      font: { family: getComputedStyle(element).fontFamily, size: 12, color: GREY },
      margin: { l: 10, r: 12, t: 10, b: 10 }, showlegend: false, hovermode: "closest", dragmode: false,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" }, ...layout,
    }, { displayModeBar: false, responsive: true, showTips: false });
  }

  return { draw };
})();
