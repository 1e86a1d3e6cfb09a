"use strict";
// The search, the filters, and the area totals that set them. `changed` is given the test that a unit must pass.
function startFilters(units, areas, changed) {
  const collator = new Intl.Collator("en", { numeric: true });
  const folded = (text) => text.normalize("NFKC").toLowerCase();
  const words = new Map(units.map((u) => [u, folded([
    u.unit_id, u.site_id, u.manufacturer, u.reason, ...u.areas,
    u.load_assumed ? "load assumed" : "", u.larger_kva ? `upsize to ${kva(u.larger_kva)}` : "",
  ].join("\n"))]));

  // A choice is known by its place in the list, since an area may be called anything, "All" too.
  function filter(name, choices, test) {
    const label = add(byId("choices"), "label");
    add(label, "span", name);
    const select = add(label, "select");
    for (const text of ["All", ...choices.map(([, text]) => text)]) add(select, "option", text);
    const chosen = () => choices[select.selectedIndex - 1]?.[0];
    return {
      chosen,
      choose: (value) => { select.selectedIndex = 1 + choices.findIndex(([own]) => own === value); },
      test() {
        const value = chosen();
        return (unit) => value === undefined || test(unit, value);
      },
    };
  }

  const byArea = areas.map(({ column, rows }, i) => {
    const names = new Set([...units.map((u) => u.areas[i]), ...rows.map(([name]) => name)]), blank = names.delete(null);
    const choices = [...[...names].sort(collator.compare), ...(blank ? [null] : [])];
    return filter(column, choices.map((name) => [name, name ?? BLANK]), (unit, name) => unit.areas[i] === name);
  });
  const ratings = [...new Set(units.map((u) => u.rated_kva))].sort((a, b) => a - b);
  const filters = [
    ...byArea,
    filter("Chance", [0.1, 0.01, 0.001].map((least) => [least, `${percent(least)} or more`]),
      (unit, least) => unit.failure_probability_1y >= least),
    ...(ratings.length > 1 ? [filter("Rating", ratings.map((r) => [r, kva(r)]), (unit, r) => unit.rated_kva === r)] : []),
  ];

  const buttons = [];
  for (const [i, { rows, rest }] of areas.entries()) {
    const body = document.querySelectorAll("#areas tbody")[i];
    const figures = (row, [count, failures, loss]) =>
      [fixed(count), amount(failures), amount(loss)].forEach((text) => add(row, "td", text, "number"));
    for (const [name, ...totals] of rows) {
      const row = add(body, "tr"), button = add(add(row, "td"), "button", name ?? BLANK, "area");
      figures(row, totals);
      buttons.push([button, byArea[i], name]);
      button.addEventListener("click", () => {
        byArea[i].choose(byArea[i].chosen() === name ? undefined : name);
        apply();
      });
    }
    if (rest) {
      const row = add(body, "tr");
      add(row, "td", counted(rest[0], "other"));
      figures(row, rest.slice(1));
    }
  }

  function apply() {
    const wanted = folded(byId("search").value).trim(), tests = filters.map((each) => each.test());
    for (const [button, owner, name] of buttons) button.setAttribute("aria-pressed", owner.chosen() === name);
    changed((unit) => words.get(unit).includes(wanted) && tests.every((test) => test(unit)));
  }

  byId("search").addEventListener("input", apply);
  byId("choices").addEventListener("change", apply);
  byId("clear").addEventListener("click", () => {
    byId("search").value = "";
    filters.forEach((each) => each.choose(undefined));
    apply();
  });
}
