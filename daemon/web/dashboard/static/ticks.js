// Round values and round times for the timeline's axes.

import { DAY, HOUR, MINUTE } from "./format.js";

const STEPS = [
  ...[1, 5, 15, 30].map((count) => count * 1000),
  ...[1, 5, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14].map((count) => count * DAY),
];
const MONTH = 30.4 * DAY;

/** The largest of 1, 2, 5, 10, 20... (or 0.5, 0.2...) that is at most `value`. */
export function roundBelow(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((digit) => digit * power <= value) ?? 1);
}

/** Times as the zone's wall clock shows them, counted as if that were UTC. */
function* wallTimes(from, to, gap) {
  const step = STEPS.find((size) => size >= gap);
  if (step) {
    for (let time = Math.ceil(from / step) * step; time <= to; time += step) yield time;
    return;
  }
  const months =
    [1, 3, 6, 12, 24, 60].find((count) => count * MONTH >= gap) ?? 120 * Math.ceil(gap / MONTH / 120);
  const year = new Date(from).getUTCFullYear();
  for (let month = 0; Date.UTC(year, month) <= to; month += months) yield Date.UTC(year, month);
}

/** At most `count` labelled times, at round hours and dates of the stream's zone. */
export function timeTicks(clock, since, until, count) {
  const gap = Math.max((until - since) / count, clock.daily ? DAY : 0);
  const ticks = [];
  for (const wall of wallTimes(since + clock.offset(since), until + clock.offset(until), gap)) {
    const time = wall - clock.offset(wall - clock.offset(wall));
    const { day, month, year } = clock.parts(time);
    const date = gap <= STEPS.at(-1) ? `${day} ${month}` : month === "Jan" ? year : month;
    if (time >= since) ticks.push({ time, label: wall % DAY ? clock.timeOfDay(time) : date });
  }
  return ticks;
}
