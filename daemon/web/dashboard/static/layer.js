// A part of the map that may be too large to draw in one frame.
//
// Its picture is kept as a bitmap. While the view moves, the bitmap is moved; once the view rests, a sharp
// one is drawn a slice at a time and then swapped in. A picture that fits one slice is simply redrawn.

import { clearedContext } from "./surface.js";

const SETTLE_MILLISECONDS = 90;

export class Layer {
  spare = document.createElement("canvas");
  picture = null;
  job = null;

  constructor(surface) {
    this.surface = surface;
  }

  /** `draw(context, view, colours)` is a generator that yields after each slice of work. */
  show(draw) {
    this.draw = draw;
    this.surface.repaint();
  }

  /** Advance the drawing for `view`; true when the picture is the right one. */
  update(view) {
    const { colours, ratio } = this.surface;
    const suits = (work) => work?.draw === this.draw && work.colours === colours && work.view.equals(view);
    if (suits(this.picture)) return true;
    if (!this.seen?.equals(view)) [this.seen, this.movedAt] = [view, performance.now()];
    this.surface.repaint();
    if (this.picture?.slices > 1 && performance.now() - this.movedAt < SETTLE_MILLISECONDS) return false;
    // A job for this view is finished even if newer content waits, or fast scrubbing would show nothing.
    if (!this.job?.view.equals(view)) {
      const context = clearedContext(this.spare, { ...view, ratio });
      this.job = { view, colours, draw: this.draw, slices: 0, steps: this.draw(context, view, colours) };
    }
    this.job.slices++;
    if (this.job.steps.next().done) {
      const canvas = this.spare;
      this.spare = this.picture?.canvas ?? document.createElement("canvas");
      [this.picture, this.job] = [{ ...this.job, canvas }, null];
    } else {
      this.surface.canvas.getContext("2d").drawImage(this.spare, 0, 0, 1, 1, -2, -2, 1, 1); // makes the slice run now
    }
    return suits(this.picture);
  }

  /** Where the picture lies in `view`: x, y, width and height. */
  placeIn(view) {
    const drawn = this.picture.view;
    const zoom = view.scale / drawn.scale;
    const [width, height] = [drawn.width * zoom, drawn.height * zoom];
    return [view.screenX(drawn.x) - width / 2, view.screenY(drawn.y) - height / 2, width, height];
  }

  paint(context, view) {
    if (this.picture) context.drawImage(this.picture.canvas, ...this.placeIn(view));
  }
}
