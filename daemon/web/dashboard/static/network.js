// A stream's drawing, unpacked. Positions lie in the unit square, with y pointing down.

export function base64Bytes(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

export class Network {
  constructor({ ids, names, positions, edges, computed, degrees }) {
    this.ids = ids;
    this.names = names;
    this.computed = computed;
    this.xy = new Float32Array(base64Bytes(positions).buffer);
    this.edges = new Int32Array(base64Bytes(edges).buffer);
    this.degrees = degrees && new Float32Array(base64Bytes(degrees).buffer);
    this.index = new Map(ids.map((id, i) => [id, i]));
    this.box = this.boxOf(ids.keys());
    // Edges come sorted by their first node: those of node i are firstEdge[i] up to firstEdge[i + 1].
    this.firstEdge = new Int32Array(ids.length + 1);
    for (let e = 0; e < this.edges.length; e += 2) this.firstEdge[this.edges[e] + 1] += 2;
    for (let i = 0; i < ids.length; i++) this.firstEdge[i + 1] += this.firstEdge[i];
    // The usual distance between nodes, which sizes the marks.
    const even = Math.sqrt((this.box.width * this.box.height) / ids.length) || 1 / ids.length;
    this.spacing = Math.min(even, this.medianEdge() || even);
  }

  medianEdge() {
    const { xy, edges } = this;
    const lengths = [];
    for (let e = 0; e < edges.length; e += 2 * Math.ceil(edges.length / 4000)) {
      const [a, b] = [2 * edges[e], 2 * edges[e + 1]];
      lengths.push(Math.hypot(xy[a] - xy[b], xy[a + 1] - xy[b + 1]));
    }
    return lengths.sort((a, b) => a - b)[lengths.length >> 1];
  }

  name(id) {
    return this.names?.[this.index.get(id)] || id;
  }

  /** A few ids: the one that is this text, and those whose name or id holds it. */
  search(text) {
    const part = text.trim().toLowerCase();
    const found = new Set(this.index.has(text) ? [text] : []);
    for (let i = 0; part && i < this.ids.length && found.size < 12; i++) {
      if (`${this.names?.[i] ?? ""} ${this.ids[i]}`.toLowerCase().includes(part)) found.add(this.ids[i]);
    }
    return [...found];
  }

  /** Latitude and longitude as map applications take them, if known. */
  location(id) {
    const i = this.index.get(id);
    const known = this.degrees && Number.isFinite(this.degrees[2 * i]);
    return known ? [this.degrees[2 * i + 1].toFixed(4), this.degrees[2 * i].toFixed(4)] : null;
  }

  boxOf(nodes) {
    let [left, top, right, bottom] = [1, 1, 0, 0];
    for (const node of nodes) {
      left = Math.min(left, this.xy[2 * node]);
      right = Math.max(right, this.xy[2 * node]);
      top = Math.min(top, this.xy[2 * node + 1]);
      bottom = Math.max(bottom, this.xy[2 * node + 1]);
    }
    return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
  }

  /** The edges that join `nodes`, as a flat list of pairs. */
  edgesWithin(nodes) {
    const inside = new Set(nodes);
    const found = [];
    for (const node of nodes) {
      for (let e = this.firstEdge[node]; e < this.firstEdge[node + 1]; e += 2) {
        if (inside.has(this.edges[e + 1])) found.push(node, this.edges[e + 1]);
      }
    }
    return found;
  }

  /** The node nearest to a point, if one is within `reach`. */
  nearest(x, y, reach) {
    let [found, least] = [null, reach * reach];
    for (let i = 0; i < this.ids.length; i++) {
      const distance = (this.xy[2 * i] - x) ** 2 + (this.xy[2 * i + 1] - y) ** 2;
      if (distance < least) [found, least] = [i, distance];
    }
    return found;
  }
}
