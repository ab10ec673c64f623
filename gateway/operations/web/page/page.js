// Asks the gateway twice a second. Like the gateway, it never shows "open" without fresh evidence.

import { byId, html, show, svg } from "./elements.js";
import { drawMap, drawStrip, metres, placeTrain } from "./map.js";

const STALE_AFTER_MS = 2000;
const GIVE_UP_AFTER_MS = 4000;

const STATES = {
  //                 protected, on-call               unprotected
  off:              [["unknown", "State unknown"],    ["unknown", "State unknown"]],
  defect:           [["unknown", "Defect"],           ["unknown", "Defect"]],
  passable:         [["go", "Open"],                  ["go", "No train heard"]],
  wait_for_closing: [["stop", "Closing"],             ["caution", "Train approaching"]],
  train_crossing:   [["stop", "Closed"],              ["caution", "Train on the crossing"]],
  wait_for_opening: [["stop", "Opening"],             ["caution", "Train leaving"]],
};

const latest = { status: null, events: [], geometry: null };
let askedMs = -Infinity; // when the request for that status left: a slow answer is an old one
let zoom = "crossing";

const look = (state) => STATES[state][latest.status.kind === "unprotected" ? 1 : 0];
const words = (name) => name.replaceAll("_", " ");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const glyph = (signal) => svg("svg", { class: "glyph", "aria-hidden": true }, svg("use", { href: `#${signal}` }));

function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 120) return `${whole} s`;
  return whole < 7200 ? `${Math.floor(whole / 60)} min` : `${Math.floor(whole / 3600)} h`;
}

function showSignal(status, signal, title, reason, onAir) {
  document.body.dataset.signal = signal;
  document.title = `${title} · ${status.name || status.station_id}`;
  byId("glyph").setAttribute("href", `#${signal}`);
  show("state", title);
  show("reason", reason);
  show("on-air", onAir);
}

function showCountdown({ countdown, state }) {
  const { earliest_s: earliest, likely_s: likely, latest_s: last } = countdown;
  const change = state === "passable" ? "Closes" : "Opens";
  const bounds = [
    ...(earliest >= 1 ? [`at least ${duration(earliest)}`] : []),
    ...(last !== null ? [`at most ${duration(last)}`] : []),
  ];
  const vague = bounds.length ? `${change} in` : "No forecast";
  show("timing-label", likely === null ? vague : `${change} in about`);
  show("countdown", likely === null ? "" : duration(likely));
  show("timing-range", bounds.join(", "));
}

function showAlarms({ alarms, silent_because: silent }) {
  const all = [...(silent ? [["Nothing on the air", silent]] : []), ...Object.entries(alarms)];
  show("alarms", ...all.map(([name, detail]) =>
    html("li", { "data-signal": "caution" }, glyph("caution"),
      html("span", {}, html("b", {}, `${capital(words(name))}: `), detail))));
}

function healthRow(name, good, verdict, ...details) {
  const [signal, mark] = good === null ? ["unknown", "–"] : good ? ["go", "✓"] : ["stop", "✕"];
  return html("li", { "data-signal": signal },
    html("b", {}, capital(name)),
    html("span", { class: "verdict" }, `${mark} ${verdict}`),
    ...details.filter(Boolean).map((detail) => html("span", { class: "quiet" }, detail)));
}

function showHealth({ sources, radios, links, mqtt, clock, certificate }) {
  const upOrDown = (name, up, ...details) => healthRow(name, up, up ? "up" : "down", ...details);
  const listed = (readings) => Object.entries(readings)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => `${words(name)} ${typeof value === "number" ? +value.toFixed(2) : value}`)
    .map((reading) => reading.replaceAll(" ", "\u00a0")) // lines break between readings
    .join(" · ");
  show("health",
    ...sources.map(({ name, state, reason, readings }) => {
      const fault = { off: "no evidence", defect: "defect" }[state];
      return healthRow(`${name} source`, !fault, fault ?? "working", reason, listed(readings));
    }),
    ...radios.map(({ name, up, problem, sent, received }) =>
      upOrDown("radio", up, name, problem ?? `${sent} sent · ${received} received`)),
    ...links.map(({ name, up, readings }) => upOrDown(name, up, listed(readings))),
    ...(mqtt ? [upOrDown("broker", mqtt.up, mqtt.problem,
      !mqtt.up && `${mqtt.unpublished_events} events waiting`)] : []),
    healthRow("clock", clock === "unknown" ? null : clock === "synchronised", clock),
    healthRow("signing", certificate.signing || null, certificate.signing ? "on" : "off",
      certificate.expires && `until ${new Date(certificate.expires).toLocaleString()}`),
  );
}

function describeEvent(event) {
  if (event.type === "transition") return [...look(event.state), event.reason];
  if (event.type === "request") return ["unknown", `Request ${event.status}`, event.reason];
  const title = event.active ? "Alarm" : "Alarm ended";
  return [event.active ? "caution" : "unknown", title, `${words(event.name)}: ${event.detail}`];
}

function showEvents(events) {
  const format = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
  show("events", ...events.map((event) => {
    const [signal, title, detail] = describeEvent(event);
    const time = new Date(event.time).toLocaleString(undefined, format);
    return html("li", { "data-signal": signal },
      html("time", { class: "quiet", datetime: event.time }, time),
      event.type === "transition" || event.active ? glyph(signal) : html("i", {}),
      html("b", {}, title), html("span", {}, detail));
  }));
}

function describeTrain({ at, sense, speed_mps: speed, length_m: length, arrives_in_s: arrives }) {
  const past = at * sense;
  const where = past < 0 ? `${metres(-past)} before the road`
    : past <= length ? "on the crossing" : `${metres(past - length)} past the road`;
  const when = past < 0 && arrives !== null ? `, arrives in ${duration(arrives)}` : "";
  return `Train ${where}, at ${Math.round(speed * 3.6)} km/h${when}`;
}

function showSite(status, stale) {
  const { geometry } = latest;
  if (!geometry) return;
  const trains = stale ? [] : status.trains.map((train) => placeTrain(geometry, train));
  const signal = document.body.dataset.signal;
  byId("trains").hidden = !status.sources.some(({ name }) => name.startsWith("train"));
  drawMap(geometry, zoom, signal, trains);
  if (byId("trains").hidden) return;
  drawStrip(geometry, signal, trains);
  const lines = trains.length ? trains.map(describeTrain) : [stale ? "Unknown" : "No train is heard"];
  show("train-list", ...lines.map((line) => html("li", {}, line)));
}

function render() {
  const { status } = latest;
  if (!status) return;
  const ageMs = performance.now() - askedMs;
  const stale = ageMs > STALE_AFTER_MS;
  const [signal, title] = look(status.state);
  document.body.toggleAttribute("data-stale", stale);
  show("name", status.name || `Station ${status.station_id}`);
  show("about", `${capital(status.kind)} level crossing · station\u00a0${status.station_id}`);
  show("freshness", stale ? "✕ Stale" : "● Live");
  if (stale) {
    const reason = `The gateway has not answered for ${duration(ageMs / 1000)}.`;
    showSignal(status, "unknown", "No live data", reason, "Everything below is out of date.");
  } else {
    const lasted = duration((Date.parse(status.time) - Date.parse(status.since)) / 1000);
    const onAir = status.silent_because ? "nothing is on the air" : `on the air: ${status.event_state}`;
    showSignal(status, signal, title, status.reason, `For ${lasted} · ${onAir}`);
  }
  byId("timing").hidden = stale || signal === "unknown";
  showCountdown(status);
  showAlarms(status);
  showHealth(status);
  showEvents(latest.events);
  showSite(status, stale);
}

async function follow(name, everyMs) {
  for (;;) {
    const leftMs = performance.now();
    let pauseMs = everyMs;
    try {
      const answer = await fetch(`api/${name}`, { signal: AbortSignal.timeout(GIVE_UP_AFTER_MS) });
      if (!answer.ok) throw new Error(answer.statusText);
      latest[name] = await answer.json();
      if (name === "status") askedMs = leftMs;
    } catch {
      pauseMs = 1000; // the page's age shows the failure
    }
    await new Promise((resume) => { setTimeout(resume, pauseMs); render(); });
  }
}

for (const button of byId("zoom").children) {
  button.addEventListener("click", () => {
    zoom = button.dataset.zoom;
    for (const each of byId("zoom").children) each.setAttribute("aria-pressed", each === button);
    render();
  });
}
addEventListener("resize", render);
document.addEventListener("visibilitychange", render);
setInterval(render, 500);
follow("status", 500);
follow("events", 1000);
follow("geometry", 30000);
