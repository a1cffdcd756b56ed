// Every node's values in a report's latest scans. detectors/outlook.py has the layout and the formulas.

const PLANES = 11;

export class EmbeddedOutlooks {
  constructor(bytes, times, nodeCount, kind) {
    Object.assign(this, { bytes, times, nodeCount, kind, planeSize: bytes.length / PLANES });
  }

  deviations(at) {
    const row = this.times.lastIndexOf(at);
    const start = (PLANES - 1) * this.planeSize + row * this.nodeCount;
    return row < 0 ? null : new Int8Array(this.bytes.buffer, start, this.nodeCount);
  }

  points(node, since, until) {
    return this.times.flatMap((time, row) =>
      time >= since && time <= until ? { time, ...this.point(row * this.nodeCount + node) } : [],
    );
  }

  point(cell) {
    const stored = Array.from(
      { length: PLANES - 1 },
      (_, plane) => this.bytes[plane * this.planeSize + cell],
    );
    const bytes = Uint8Array.from(stored.toSpliced(8, 0, 0, 0));
    const [observed, expected, spread] = new Float32Array(bytes.buffer);
    const [low, high] = [-2, 2].map((reach) => this.rangeEnd(expected, reach * spread));
    const known = ([name, value]) => [name, Number.isNaN(value) ? null : value];
    return Object.fromEntries(Object.entries({ observed, expected, low, high }).map(known));
  }

  rangeEnd(expected, reach) {
    if (this.kind === "count" || this.kind === "binary")
      return expected * Math.max(1 + reach / Math.max(1.5 * expected, 1e-30), 0) ** 1.5;
    return this.kind === "pvalue" ? Math.max(0, Math.min(1, expected + reach)) : expected + reach;
  }
}
