// Numbers, durations and times as people read them. Times are milliseconds since 1970.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const precise = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export function number(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 0.0001 || size >= 1e15)) return value.toExponential(1);
  return (size >= 1e6 ? compact : size >= 100 ? whole : precise).format(value || 0).replace("-", "−");
}

export const measure = (value, unit) => (unit && value !== null ? `${number(value)} ${unit}` : number(value));

export const counted = (count, noun) => `${whole.format(count)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(span) {
  const units = [
    [365 * DAY, "y"],
    [DAY, "d"],
    [HOUR, "h"],
    [MINUTE, "min"],
    [1000, "s"],
  ];
  const first = units.findIndex(([size]) => span >= size);
  if (first < 0) return `${Math.max(0, Math.round(span))} ms`;
  const [[size, name], smaller] = units.slice(first);
  const rest = smaller ? Math.floor((span % size) / smaller[0]) : 0;
  return `${Math.floor(span / size)} ${name}${rest ? ` ${rest} ${smaller[1]}` : ""}`;
}

/** An event's length, as the command line gives it: its first snapshot to the end of its last. */
export function lasted({ started, last_seen: last }, every) {
  const span = last - started + every;
  return duration(every >= DAY ? Math.round(span / DAY) * DAY : span); // clocks change
}

const RARITY_SPANS = {
  year: 365.25 * DAY,
  month: 30.44 * DAY,
  week: 7 * DAY,
  day: DAY,
  hour: HOUR,
  minute: MINUTE,
};

/** How often chance alone gives such a p-value. Nothing is known of longer times than were `watched`. */
export function rarity(pValue, every, watched) {
  const span = Math.min(every / pValue, watched + every);
  const [name, size] = Object.entries(RARITY_SPANS).find(([, size]) => span >= 1.5 * size) ?? [
    "second",
    1000,
  ];
  const roughly = span < every / pValue ? "less than" : "about";
  return `${roughly} once in ${counted(Math.max(Math.round((span / size).toPrecision(2)), 1), name)}`;
}

/** Writes times in a stream's zone, as finely as its interval calls for. */
export class Clock {
  constructor(zone, every) {
    const options = {
      weekday: "short",
      day: "numeric",
      month: "short",
      year: "numeric",
      hour: "2-digit",
      minute: "2-digit",
      second: "2-digit",
      hourCycle: "h23",
      timeZoneName: "short",
    };
    try {
      this.format = new Intl.DateTimeFormat("en-US", { ...options, timeZone: zone });
    } catch {
      this.format = new Intl.DateTimeFormat("en-US", { ...options, timeZone: "UTC" }); // a zone newer than the browser
    }
    this.thisYear = this.parts(Date.now()).year;
    this.daily = every >= DAY;
    this.seconds = every < MINUTE;
  }

  parts(time) {
    return Object.fromEntries(this.format.formatToParts(time).map(({ type, value }) => [type, value]));
  }

  /** How far the zone's clocks are ahead of UTC. */
  offset(time) {
    const { day, month, year, hour, minute, second } = this.parts(time);
    return (
      Date.parse(`${day} ${month} ${year} ${hour}:${minute}:${second} UTC`) - Math.floor(time / 1000) * 1000
    );
  }

  timeOfDay(time) {
    const { hour, minute, second } = this.parts(time);
    return `${hour}:${minute}${this.seconds ? `:${second}` : ""}`;
  }

  short(time) {
    const { day, month, year } = this.parts(time);
    if (this.daily) return `${day} ${month} ${year}`;
    return `${day} ${month}${year === this.thisYear ? "" : ` ${year}`}, ${this.timeOfDay(time)}`;
  }

  long(time) {
    const { weekday, day, month, year, timeZoneName } = this.parts(time);
    const date = `${weekday} ${day} ${month} ${year}`;
    return this.daily ? date : `${date}, ${this.timeOfDay(time)} ${timeZoneName}`;
  }
}
