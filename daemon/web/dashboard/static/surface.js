// A canvas that stays sharp at any size and in either theme, and repaints at most once a frame.

const darkMode = matchMedia("(prefers-color-scheme: dark)");
const COLOURS = [
  "card",
  "line",
  "text",
  "muted",
  "map",
  "edge",
  "node",
  "score",
  "hot",
  "alerting",
  "high",
  "low",
];

export const canvasFont = (size, weight = 400) => `${weight} ${size}px Inter, system-ui, sans-serif`;

function readColours() {
  const style = getComputedStyle(document.documentElement);
  return Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

export class Surface {
  width = 0;
  height = 0;
  colours = readColours();

  /** `paint` gets a cleared context whose unit is the CSS pixel. */
  constructor(canvas, paint) {
    this.canvas = canvas;
    this.paint = paint;
    new ResizeObserver(() => {
      this.width = canvas.clientWidth;
      this.height = canvas.clientHeight;
      this.repaint();
    }).observe(canvas);
    darkMode.addEventListener("change", () => {
      this.colours = readColours();
      this.repaint();
    });
  }

  get ratio() {
    return Math.min(devicePixelRatio, 2);
  }

  repaint() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.width && this.height) this.paint(clearedContext(this.canvas, this));
    });
  }

  /** Where a pointer event fell. */
  point(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  /** Call `act` with the pointer's x while it is pressed. */
  onScrub(act) {
    this.canvas.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      this.canvas.setPointerCapture(event.pointerId);
      if (event.pointerType !== "touch") act(this.point(event).x); // a touch may be the start of a scroll
    });
    for (const type of ["pointermove", "pointerup"]) {
      this.canvas.addEventListener(type, (event) => {
        if (this.canvas.hasPointerCapture(event.pointerId)) act(this.point(event).x);
      });
    }
  }
}

export function clearedContext(canvas, { width, height, ratio }) {
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down)
    Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.setTransform(across / width, 0, 0, down / height, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}

export function strokeLine(context, x1, y1, x2, y2) {
  context.beginPath();
  context.moveTo(x1, y1);
  context.lineTo(x2, y2);
  context.stroke();
}

export function traceDot(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
}
