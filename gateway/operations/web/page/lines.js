// Polylines, as lists of [east, north] in metres.

const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
const between = (a, b, share) => [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])];

function* segments(line) {
  let start = 0;
  for (let index = 1; index < line.length; index++) {
    const [a, b] = [line[index - 1], line[index]];
    const length = distance(a, b);
    const direction = [(b[0] - a[0]) / length, (b[1] - a[1]) / length];
    if (length > 0) yield { a, b, start, length, direction };
    start += length;
  }
}

export const lengthOf = (line) => [...segments(line)].reduce((sum, { length }) => sum + length, 0);

// The nearest place on the line: how far along, how far off, and the line's direction there.
export function locate(line, point) {
  let best = { off: Infinity };
  for (const { a, b, start, length, direction } of segments(line)) {
    const ahead = (point[0] - a[0]) * direction[0] + (point[1] - a[1]) * direction[1];
    const into = Math.max(0, Math.min(length, ahead));
    const off = distance(between(a, b, into / length), point);
    if (off < best.off) best = { off, along: start + into, direction };
  }
  return best;
}

export function part(line, from, to) {
  const points = [];
  for (const { a, b, start, length } of segments(line)) {
    if (start + length < from || start > to) continue;
    if (!points.length) points.push(between(a, b, Math.max(0, (from - start) / length)));
    points.push(between(a, b, Math.min(1, (to - start) / length)));
  }
  return points;
}

// Moved sideways; positive is to the left.
export function beside(line, metres) {
  return [...segments(line)].flatMap(({ a, b, direction: [east, north] }) =>
    [a, b].map(([x, y]) => [x - north * metres, y + east * metres]));
}
