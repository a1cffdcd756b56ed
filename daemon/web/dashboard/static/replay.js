// The play button: an event from its first snapshot to its last, or else history from the cursor on.

import { byId, fill, icon } from "./dom.js";
import { clamp, sleep } from "./util.js";

const MOST_FRAMES = 150;

export class Replay {
  run = null;

  /** `seek` resolves once that time is on the page. */
  constructor(seek) {
    this.seek = seek;
    byId("replay").onclick = () => (this.run ? this.stop() : this.play());
  }

  show(scene = this.scene) {
    this.scene = scene;
    const label = this.run ? "Pause" : scene.event ? "Replay" : "Play";
    byId("replay").hidden = !this.run && !scene.event && scene.snapshot?.next === null;
    fill(byId("replay"), icon(this.run ? "pause" : "play"), label);
  }

  stop() {
    this.pausedAt = this.run && this.scene.snapshot.time;
    this.run = null;
    if (this.scene) this.show();
  }

  *times() {
    const growth = this.scene.event?.growth ?? [];
    if (!growth.length) {
      while (this.scene.snapshot.next !== null) yield [this.scene.snapshot.next, 250];
      return;
    }
    const stride = Math.ceil(growth.length / MOST_FRAMES);
    const frames = growth
      .filter((_, i) => (growth.length - 1 - i) % stride === 0 || i === 0)
      .map(({ time }) => time);
    const resumed = this.pausedAt === this.scene.snapshot.time && this.pausedAt < frames.at(-1);
    for (const time of frames)
      if (!resumed || time > this.pausedAt) yield [time, clamp(6000 / frames.length, 100, 600)];
  }

  async play() {
    const run = (this.run = {});
    this.show();
    for (const [time, pause] of this.times()) {
      await Promise.all([this.seek(time), sleep(pause)]);
      if (this.run !== run) return;
    }
    this.stop();
  }
}
