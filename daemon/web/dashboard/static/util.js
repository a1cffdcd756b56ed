export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);

export const largest = (numbers) => numbers.reduce((most, number) => Math.max(most, number), -Infinity);

/** The item for which `measure` is greatest; the first of equals. */
export function best(items, measure) {
  return items.reduce((found, item) => (measure(item) > measure(found) ? item : found), items[0]);
}

/** Wrap an async job so that it runs one at a time; calls made meanwhile share one more run. */
export function coalesce(job) {
  let running = null;
  let wanted = false;
  async function drain() {
    try {
      while (wanted) {
        wanted = false;
        await job();
      }
    } finally {
      running = null;
    }
  }
  return () => {
    wanted = true;
    return (running ??= drain());
  };
}
