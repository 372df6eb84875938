// Draws the voters clockwise from the top, the way that traffic flows.
const radius = 345;
const longestLag = 90;

function shape(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

function point(turn, distance) {
  const angle = 2 * Math.PI * turn;
  return [distance * Math.sin(angle), -distance * Math.cos(angle)];
}

// condition names the style of a replica, on the ring and in the table.
export function condition(replica, view) {
  if (!replica.up) return "down";
  if (replica.notes.length > 0) return "troubled";
  return replica.id === view.sequencer ? "sequencer" : "level";
}

function seat(replica, view, turn, size, labelled) {
  const [cx, cy] = point(turn, radius);
  const group = shape("g", { class: `seat ${condition(replica, view)}`, "data-id": replica.id },
    shape("title", {}, [`Replica ${replica.id}`, `lag ${replica.lag}`, ...replica.notes].join("\n")),
    shape("circle", { cx, cy, r: size }));
  if (replica.id === view.sequencer) group.append(shape("circle", { class: "halo", cx, cy, r: size + 4 }));
  if (replica.lag > 0) {
    // The bar grows with the lag's number of digits.
    const [x1, y1] = point(turn, radius - size - 3);
    const [x2, y2] = point(turn, radius - size - 3 - Math.min(longestLag, 10 * Math.log10(1 + replica.lag)));
    group.append(shape("line", { x1, y1, x2, y2 }));
  }
  if (labelled) {
    const fontSize = size > 12 ? 20 : 13;
    const [x, y] = point(turn, radius + size + fontSize + 3);
    group.append(shape("text", { x, y, "font-size": fontSize }, String(replica.id)));
  }
  return group;
}

function fallback(from, to, size) {
  const inner = radius - size - 2;
  return shape("path", { class: "fallback", d: `M${point(from, inner)} C${point(from, inner - 80)} ${point(to, inner - 80)} ${point(to, inner)}` });
}

export function drawRing(view) {
  const voters = view.replicas.filter((replica) => replica.role === "voter");
  const turns = new Map(voters.map((replica, position) => [replica.id, position / voters.length]));
  const size = Math.min(18, 0.7 * Math.PI * radius / voters.length);
  const labelEvery = Math.ceil(voters.length / 110);
  const hops = view.protocol === "chain" ? voters.length - 1 : voters.length;
  const links = [];
  for (let half = 0; half < 2 * hops; half++) {
    const [from, to] = [half, half + 1].map((n) => point(n / 2 / voters.length, radius));
    links.push(shape("path", { d: `M${from} A${radius} ${radius} 0 0 1 ${to}` }));
  }
  for (const replica of voters.filter((r) => r.fallback && turns.has(r.source))) {
    links.push(fallback(turns.get(replica.source), turns.get(replica.id), size));
  }
  document.getElementById("links").replaceChildren(...links);
  document.getElementById("seats").replaceChildren(
    ...voters.map((replica, position) => seat(replica, view, turns.get(replica.id), size, position % labelEvery === 0)));
}
