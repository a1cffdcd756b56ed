// Which part of the network is in view, and the gestures that change it.

import { onKeys } from "./dom.js";
import { clamp } from "./util.js";

/** A view never changes: (x, y) is at the centre of `width` by `height` pixels, at `scale` pixels a unit. */
export class View {
  constructor(x, y, scale, { width, height }) {
    Object.assign(this, { x, y, scale, width, height });
  }

  static fitting(box, size, smallest) {
    const across = Math.max(size.width - 64, 1) / Math.max(box.width, smallest);
    const down = Math.max(size.height - 64, 1) / Math.max(box.height, smallest);
    return new View(box.x, box.y, Math.min(across, down), size);
  }

  screenX(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  screenY(y) {
    return (y - this.y) * this.scale + this.height / 2;
  }

  under({ x, y }) {
    return { x: this.x + (x - this.width / 2) / this.scale, y: this.y + (y - this.height / 2) / this.scale };
  }

  /** Whether any of the box with these screen corners, or a mark at its edge, can be seen. */
  shows(x1, y1, x2 = x1, y2 = y1) {
    const [low, right, bottom] = [-20, this.width + 20, this.height + 20];
    return (
      (x1 > low || x2 > low) &&
      (x1 < right || x2 < right) &&
      (y1 > low || y2 > low) &&
      (y1 < bottom || y2 < bottom)
    );
  }

  equals(other) {
    return Object.keys(this).every((key) => this[key] === other[key]);
  }
}

export class Camera {
  /** Whether the user has moved the view since it was last framed. */
  moved = false;
  network = null;

  constructor(surface) {
    this.surface = surface;
    this.followPointers(surface.canvas);
    surface.canvas.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
        this.zoom(Math.exp(-pixels / 450), surface.point(event));
      },
      { passive: false },
    );
    surface.canvas.addEventListener("dblclick", (event) => this.zoom(2, surface.point(event)));
    onKeys(surface.canvas, {
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoom(1.5),
      "=": () => this.zoom(1.5),
      "-": () => this.zoom(1 / 1.5),
    });
  }

  get whole() {
    return View.fitting(this.network.box, this.surface, this.network.spacing);
  }

  /** Worked out on demand, so that a framed view stays framed when the panel changes size. */
  get view() {
    if (this.moved) return new View(this.place.x, this.place.y, this.place.scale, this.surface);
    const whole = this.whole;
    const close = this.box && View.fitting(this.box, this.surface, 14 * this.network.spacing);
    return close && close.scale > 1.8 * whole.scale ? close : whole;
  }

  /** Show a box, or everything if that is about as large. */
  frame(box = null) {
    this.box = box;
    this.moved = false;
    this.surface.repaint();
  }

  moveTo(x, y, scale) {
    this.place = { x: clamp(x, -0.1, 1.1), y: clamp(y, -0.1, 1.1), scale };
    this.moved = true;
    this.surface.repaint();
  }

  pan(across, down) {
    if (!this.network) return;
    const { x, y, scale } = this.view;
    this.moveTo(x - across / scale, y - down / scale, scale);
  }

  zoom(factor, point) {
    if (!this.network) return;
    const view = this.view;
    const scale = clamp(view.scale * factor, this.whole.scale / 2, 2000 / this.network.spacing);
    const fixed = point ? view.under(point) : view;
    const kept = view.scale / scale;
    this.moveTo(fixed.x + (view.x - fixed.x) * kept, fixed.y + (view.y - fixed.y) * kept, scale);
  }

  /** One pointer drags; two pinch. */
  followPointers(canvas) {
    const pressed = new Map();
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, this.surface.point(event));
    });
    canvas.addEventListener("pointermove", (event) => {
      const [from, to] = [pressed.get(event.pointerId), this.surface.point(event)];
      if (!from) return;
      const other = [...pressed.values()].find((point) => point !== from);
      pressed.set(event.pointerId, to);
      this.pan((to.x - from.x) / pressed.size, (to.y - from.y) / pressed.size);
      if (!other) return;
      const gap = (point) => Math.hypot(point.x - other.x, point.y - other.y) || 1;
      this.zoom(gap(to) / gap(from), { x: (to.x + other.x) / 2, y: (to.y + other.y) / 2 });
    });
    for (const type of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(type, (event) => pressed.delete(event.pointerId));
    }
  }
}
