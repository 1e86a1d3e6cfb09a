"use strict";
// Numbers in words, and the one way that users' text reaches the page: textContent.
const byId = (id) => document.getElementById(id);
const fixed = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const amount = (value) => value >= 10 ? fixed(value)
  : value > 0 && value < 0.01 ? "< 0.01" : value.toLocaleString("en", { maximumSignificantDigits: 2 });
const percent = (share) => share > 0.995 && share < 1 ? "> 99 %" : `${amount(share * 100)} %`;
const chance = (share) => (share > 0.995 ? "> 99 %" : percent(share));
const drawnChance = (share) => (share < 0.01 ? "< 1 %" : share > 0.995 ? "> 99 %" : `${fixed(share * 100)} %`);
const years = (value) => `${amount(value)} ${value === 1 ? "year" : "years"}`;
const interval = (value) => (Math.round(value * 12) > 1 && value < 1 ? `${fixed(value * 12)} months` : years(value));
const counted = (count, noun) => `${fixed(count)} ${noun}${count === 1 ? "" : "s"}`;
const kva = (value) => `${value.toLocaleString("en")} kVA`;
const BLANK = "(blank)";

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}
