"use strict";

// Whatever comes from the server or the user is set as text, never parsed as HTML.

const base = location.origin + location.pathname.replace(/\/?$/, "/");
const byId = (id) => document.getElementById(id);
const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share) => share.toLocaleString("en", { style: "percent", maximumSignificantDigits: 3 });
let token = "";

function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${"KMG"[power - 1]}iB`;
}

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function showNotice(node, text) {
  node.textContent = text;
  node.hidden = !text;
}

async function call(path, body) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const post = { method: "POST", body, headers: { ...headers, "Content-Type": "application/json" } };
  const response = await fetch(base + path, body ? post : { headers });
  const reply = await response.json().catch(() => null);
  if (response.ok && reply) return reply;
  throw Object.assign(new Error(reply?.message ?? `The server answered ${response.status}.`), { status: response.status });
}

function figures(filter) {
  const model = filter.model.kind === "none" ? "none" : `${filter.model.kind}, ${size(filter.model.bytes)}`;
  const pairs = [
    ["Keys", count(filter.keys)], ["Size", size(filter.bytes)], ["Bits a key", filter.bits_per_key.toFixed(2)],
    ["Model", model], ["Backup", filter.backup],
  ];
  const { amendments } = filter;
  if (amendments) pairs.push(["Amendments", `${count(amendments.added)} added, ${count(amendments.removed)} removed`]);
  return pairs.map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value)));
}

function promises({ fpr, worst_fpr: worst, privacy, normalize, amendments }) {
  const lines = [
    privacy?.mechanism === "warner"
      ? "Some keys of the true set answer false, for privacy."
      : `Every key answers true${amendments?.removed ? ", unless it was removed" : ""}.`,
    `At most ${percent(fpr)} of ordinary non-keys answer true.`,
    worst < 1
      ? `At most ${percent(worst)} of fresh non-keys answer true, even if chosen by somebody who holds the file.`
      : "There is no promise about non-keys chosen by an attacker.",
  ];
  if (privacy) {
    lines.push(`The set is private: ${privacy.mechanism} at ε = ${privacy.epsilon}, with a universe of kind “${privacy.universe}”. ` +
      "The decoys that this added answer true on top of the rates above.");
  }
  if (normalize?.length) lines.push(`Keys and queries are normalised: ${normalize.join(", ")}.`);
  return lines.map((line) => element("li", "", line));
}

function bar(className, share) {
  const fill = element("span", "");
  fill.style.width = `${100 * Math.min(1, Math.max(0, share))}%`;
  return element("td", `track ${className}`, element("div", "", fill));
}

function regionRows({ regions }) {
  const total = regions.reduce((sum, region) => sum + region.keys, 0) || 1;
  const decades = 1 - Math.floor(Math.log10(Math.min(1, ...regions.map((region) => region.fpr).filter(Boolean))));
  const last = regions.length - 1;
  return regions.map((region, i) => element("tr", "",
    element("td", "", last === 0 ? "any" : i === 0 ? "lowest" : i === last ? "highest" : "⋮"),
    bar("keys", region.keys / total), element("td", "", count(region.keys)),
    bar("rate", 1 + Math.log10(region.fpr) / decades), element("td", "", percent(region.fpr))));
}

// Rows go to the server as they were typed: parsing them here would round numbers.
const requestBody = (filter, lines) => filter.columns ? `{"rows":[${lines.join(",")}]}` : JSON.stringify({ keys: lines });

async function ask(filter, form) {
  const [answers, tally, error] = [".answers", ".tally", ".error"].map((name) => form.querySelector(name));
  const lines = form.querySelector("textarea").value.split("\n").filter((line) => line !== "");
  answers.replaceChildren();
  tally.textContent = "";
  showNotice(error, "");
  try {
    const { members } = await call(`v1/filters/${encodeURIComponent(filter.name)}/query`, requestBody(filter, lines));
    if (members.length !== lines.length) throw new Error("A line holds more than one row; give each its own line.");
    tally.textContent = `${plural(members.filter(Boolean).length, "member")} of ${count(lines.length)}`;
    answers.replaceChildren();
    members.forEach((member, i) => answers.append(element("li", "",
      element("b", member ? "member" : "", member ? "member" : "absent"), element("code", "", lines[i]))));
  } catch (failure) {
    showNotice(error, failure.message);
  }
}

function card(filter) {
  const node = byId("filter").content.cloneNode(true);
  const part = (selector) => node.querySelector(selector);
  part("h2").textContent = filter.name;
  part(".built").textContent = `written ${new Date(filter.modified).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })}`;
  part(".stale").hidden = !filter.stale;
  part(".figures").append(...figures(filter));
  part(".promises").append(...promises(filter));
  part(".regions tbody").append(...regionRows(filter));
  part(".hint").textContent = filter.columns ? "One JSON row a line, with the key and every column" : "One key a line";
  if (filter.columns) {
    part("textarea").value = JSON.stringify(Object.fromEntries([["key", ""], ...filter.columns.map(({ name }) => [name, null])]));
  }
  const form = part("form");
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    ask(filter, form);
  });
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
  });
  return node;
}

async function showFilters() {
  try {
    const { filters, unavailable } = await call("v1/filters");
    byId("login").hidden = true;
    byId("summary").textContent = filters.length ? `serving ${plural(filters.length, "filter")}` : "no filters yet";
    byId("filters").replaceChildren(...filters.map(card));
    showNotice(byId("problem"), unavailable.length ? `Not loaded: ${unavailable.join(", ")}. The server's log says why.` : "");
  } catch (failure) {
    const locked = failure.status === 401;
    byId("summary").textContent = "";
    showNotice(byId("problem"), !locked ? failure.message : token ? "That token is wrong." : "");
    if (locked) {
      byId("login").hidden = false;
      byId("token").select();
    }
  }
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  showFilters();
});
showFilters();
