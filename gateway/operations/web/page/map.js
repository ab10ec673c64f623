// Draws the site, and the strip that shows trains too far away for the map.

import { byId, show, svg } from "./elements.js";
import { beside, lengthOf, locate, part } from "./lines.js";

const HALF_GAUGE_M = 0.75;
const DETAIL_PX_PER_M = 2.5; // below this, sleepers and arrows would be a blur

const polyline = (kind, pixels, width, more = {}) =>
  svg("polyline", {
    class: kind,
    points: pixels.map((point) => point.map((value) => value.toFixed(1))).join(" "),
    "stroke-width": width,
    ...more,
  });
const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
const glyph = (signal, [x, y], size) =>
  svg("use", { class: "glyph", href: `#${signal}`, x: x - size / 2, y: y - size / 2, width: size, height: size });
const nose = ([x, y], degrees) =>
  svg("path", { class: "nose", d: "M11 0L-5 8V-8z", transform: `translate(${x} ${y}) rotate(${degrees})` });

export function metres(length) {
  return length < 1000 ? `${Math.round(length)} m` : `${+(length / 1000).toFixed(1)} km`;
}

// Puts a train on its track. `at` is its front's distance from the road, with the track's sign.
export function placeTrain(geometry, train) {
  const front = [train.x_m, train.y_m];
  const [place] = geometry.tracks
    .map((track) => ({ track, ...locate(track, front) }))
    .sort((first, second) => first.off - second.off);
  const at = place.along - locate(place.track, [0, 0]).along;
  const heading = (train.heading_deg * Math.PI) / 180;
  const agrees = Math.sin(heading) * place.direction[0] + Math.cos(heading) * place.direction[1];
  const sense = (train.heading_deg === null ? -at : agrees) < 0 ? -1 : 1;
  return { ...train, ...place, front, at, sense };
}

function pixelsPerMetre(geometry, zoom, width, height) {
  const lanes = geometry.lanes.map((lane) => lane.points);
  const [points, margin] = {
    crossing: [lanes.map((line) => line[0]), 17],
    lanes: [lanes.flat(), 15],
    line: [[...lanes, ...geometry.tracks].flat(), 60],
  }[zoom];
  const reach = (axis) => points.reduce((most, p) => Math.max(most, Math.abs(p[axis])), 0) + margin;
  return Math.min(width / reach(0), height / reach(1)) / 2;
}

class Pen {
  constructor(scale, width, height) {
    this.scale = scale;
    this.detailed = scale >= DETAIL_PX_PER_M;
    this.at = ([east, north]) => [width / 2 + east * scale, height / 2 - north * scale];
  }

  line(kind, points, widthM, leastPx, more) {
    return polyline(kind, points.map(this.at), Math.max(widthM * this.scale, leastPx), more);
  }

  bed(track) {
    if (!this.detailed) return [];
    const dashes = { "stroke-dasharray": `${0.3 * this.scale} ${0.55 * this.scale}` };
    return [this.line("ballast", track, 4, 0), this.line("sleepers", track, 2.6, 0, dashes)];
  }

  rails(track) {
    const sides = this.detailed ? [HALF_GAUGE_M, -HALF_GAUGE_M] : [0];
    return sides.map((side) => this.line("rail", beside(track, side), 0.16, 1.4));
  }

  road(lane, lanes) {
    const over = lanes.filter((other) => lane.connects_to.includes(other.id));
    const ways = over.map((other) => [...part(lane.points, 0, 1).reverse(), ...part(other.points, 0, 1)]);
    return [lane.points, ...ways].map((way) => this.line("road", way, lane.width_m + 0.15, 3));
  }

  paint(lane) {
    if (!this.detailed) return [];
    const across = (at, half) => [half, -half].map((side) => beside(part(lane.points, at, at + 1), side)[0]);
    const marks = lane.ingress ? [this.line("paint", across(0, lane.width_m / 2 - 0.2), 0.5, 2)] : [];
    if (lengthOf(lane.points) < 14) return marks;
    const [tail, barbs, tip] = lane.ingress ? [11, 8, 6.5] : [6.5, 9.5, 11];
    const [left, right] = across(barbs, 0.7);
    const point = (at) => across(at, 0)[0];
    const arrow = [[point(tail), point(tip)], [left, point(tip), right]];
    return [...marks, ...arrow.map((stroke) => this.line("paint", stroke, 0.22, 1.2, { opacity: 0.8 }))];
  }

  // At the kerb of each lane in: on the side where no other lane lies.
  signal(lane, lanes, signal) {
    const clearance = (spot) => Math.min(...lanes.filter((other) => other !== lane).map((other) => locate(other.points, spot).off));
    const [spot] = [1, -1]
      .map((side) => beside(part(lane.points, 1.5, 2.5), side * (lane.width_m / 2 + 22 / this.scale))[0])
      .sort((first, second) => clearance(second) - clearance(first));
    return clearance(spot) > lane.width_m ? this.badge(spot, signal) : [];
  }

  badge(spot, signal) {
    const [cx, cy] = this.at(spot);
    return [svg("circle", { class: "disc", cx, cy, r: 17 }), glyph(signal, [cx, cy], 25)];
  }

  train({ track, along, sense, length_m, direction, front }) {
    const ends = [along, along - sense * length_m].sort((first, second) => first - second);
    const degrees = (-Math.atan2(sense * direction[1], sense * direction[0]) * 180) / Math.PI;
    const body = this.line("train", part(track, ...ends), 3, 7);
    if (!this.detailed) return [body, nose(this.at(front), degrees)];
    const roof = { "stroke-dasharray": `${5 * this.scale} ${1.5 * this.scale}`, opacity: 0.35 };
    const behindCab = ends.map((end) => (end === along ? end - 3 * sense : end));
    const fromFront = sense > 0 ? part(track, ...behindCab).reverse() : part(track, ...behindCab);
    const cab = this.line("paint", part(track, along - 0.4, along + 0.4), 2, 0);
    return [body, this.line("paint", fromFront, 1.2, 0, roof), cab];
  }
}

function scaleBar(scale, height) {
  const length = [5000, 2000, 1000, 500, 200, 100, 50, 20, 10, 5].find((m) => m * scale <= 110) ?? 2;
  const [left, right, y] = [16, 16 + length * scale, height - 14];
  const bar = polyline("scale", [[left, y - 4], [left, y], [right, y], [right, y - 4]], 1.2);
  return [bar, label(right + 6, y + 1, "start", metres(length)), label(16, 24, "start", "↑ N")];
}

export function drawMap(geometry, zoom, signal, trains) {
  const { width, height } = byId("map").getBoundingClientRect();
  const pen = new Pen(pixelsPerMetre(geometry, zoom, width, height), width, height);
  const { lanes, tracks, other_tracks: others } = geometry;
  const ingress = lanes.filter((lane) => lane.ingress);
  show(
    "map",
    svg("g", { class: "other" }, ...others.flatMap((track) => [...pen.bed(track), ...pen.rails(track)])),
    ...tracks.flatMap((track) => pen.bed(track)),
    ...lanes.flatMap((lane) => pen.road(lane, lanes)),
    ...lanes.flatMap((lane) => pen.paint(lane)),
    ...tracks.flatMap((track) => pen.rails(track)),
    ...trains.flatMap((train) => pen.train(train)),
    ...(pen.detailed ? ingress.flatMap((lane) => pen.signal(lane, lanes, signal)) : pen.badge([0, 0], signal)),
    ...scaleBar(pen.scale, height),
  );
}

export function drawStrip(geometry, signal, trains) {
  const { width } = byId("strip").getBoundingClientRect();
  const reach = Math.max(...geometry.tracks.flatMap((track) => {
    const road = locate(track, [0, 0]).along;
    return [road, lengthOf(track) - road];
  }));
  const y = 26;
  const x = (at) => width / 2 + (Math.max(-1, Math.min(1, at / reach)) * (width - 64)) / 2;
  const step = [50, 100, 250, 500, 1000, 2000].find((m) => x(m) - x(0) >= 70) ?? reach;
  const count = Math.floor(reach / step);
  const ticks = Array.from({ length: 2 * count + 1 }, (_, index) => (index - count) * step);
  show(
    "strip",
    polyline("rail", [[x(-reach), y], [x(reach), y]], 1.4),
    ...ticks.flatMap((at) => [
      polyline("scale", [[x(at), y], [x(at), y + 7]], 1),
      label(x(at), y + 28, "middle", at ? metres(Math.abs(at)) : "road"),
    ]),
    ...trains.flatMap(({ at, sense, length_m }) => [
      polyline("train", [[x(at - sense * length_m), y], [x(at), y]], 9),
      nose([x(at), y], sense > 0 ? 0 : 180),
    ]),
    glyph(signal, [x(0), y], 20),
  );
}
