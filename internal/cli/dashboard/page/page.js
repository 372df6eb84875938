// Polls the view and shows it. A replica may lie, so all that one says reaches
// the page through textContent or append, which never parse markup.
import { condition, drawRing } from "./ring.js";

const pollMilliseconds = 1000;
const keptSamples = 60;
const samples = { throughput: [], latency: [] };
const paths = { straight: "blocks go straight", ring: "blocks go round the ring" };
let previous;

const element = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en-US", { maximumFractionDigits: value < 100 ? 1 : 0 });

function chart(name, value) {
  const values = samples[name] = [...samples[name], value].slice(-keptSamples);
  const highest = Math.max(...values) || 1;
  const step = 120 / Math.max(1, values.length - 1);
  element(name).textContent = number(value);
  element(`${name}-line`).setAttribute("points", values.map((v, i) => `${i * step},${30 - 28 * v / highest}`).join(" "));
}

function row(replica, view) {
  const line = document.createElement("tr");
  line.className = condition(replica, view);
  const role = replica.id === view.sequencer ? "sequencer" : replica.role;
  const figures = replica.up ? [number(replica.length), number(replica.lag)] : ["–", "–"];
  const notes = replica.no_token ? [...replica.notes, "no details without a token"] : replica.notes;
  for (const text of [replica.id, role, ...figures, notes.join("; ")]) line.insertCell().textContent = text;
  return line;
}

function showHealth(text, bad) {
  element("health").textContent = text;
  element("health").classList.toggle("bad", bad);
}

function margin(view) {
  if (view.faulty === 0) return "no replica may fail";
  if (view.margin === view.faulty) return `${view.margin} may fail`;
  return `${view.margin || "no"} more may fail`;
}

function show(view) {
  showHealth(view.trouble || `Can commit; ${margin(view)}`, Boolean(view.trouble));
  const share = view.protocol === "ring" ? ` (under a ${view.tolerate})` : "";
  element("health").classList.toggle("degraded", !view.trouble && view.margin < view.faulty);
  element("about").textContent =
    `${view.protocol} · F = ${view.faulty}${share} · epoch ${view.epoch} · configuration ${view.configuration} · cluster ${view.cluster}`;
  element("length").textContent = number(view.length);
  element("path").textContent = paths[view.path] ?? "";
  drawRing(view);
  // With many replicas, those that need a look must not be below the fold.
  const rank = (replica) => ["down", "troubled", "sequencer", "level"].indexOf(condition(replica, view));
  element("rows").replaceChildren(...view.replicas.toSorted((a, b) => rank(a) - rank(b)).map((replica) => row(replica, view)));
  if (previous && view.milliseconds > previous.milliseconds) {
    chart("throughput", Math.max(0, view.length - previous.length) * 1000 / (view.milliseconds - previous.milliseconds));
    chart("latency", view.commit_ms);
  }
  previous = view.replicas.some((replica) => replica.up) ? view : undefined;
}

async function poll() {
  const view = await fetch("view.json").then((response) => response.json()).catch(() => undefined);
  setTimeout(poll, pollMilliseconds);
  document.body.classList.toggle("stale", !view);
  if (view) show(view);
  else showHealth("carousel dashboard does not answer; this is the last that it said", true);
}

poll();
