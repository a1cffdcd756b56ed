// What the address asks for: {stream, event, at, measure}, where `at` is a time, "latest" or null.

export class Router {
  /** `mark` is "?" where a server ignores the query, and "#" in a file. */
  constructor(mark, arrive) {
    this.mark = mark;
    addEventListener("popstate", () => {
      this.unwritten = null;
      arrive(this.read());
    });
    document.addEventListener("click", (event) => {
      const link = event.target.closest("a[href]:not([target])");
      if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      this.write(); // so that Back returns to what was on show
      history.pushState(null, "", this.whole(link.getAttribute("href")));
      arrive(this.read());
    });
  }

  read() {
    const query = new URLSearchParams((this.mark === "?" ? location.search : location.hash).slice(1));
    const [event, at] = [query.get("event") ?? "", query.get("at") ?? ""];
    const time = Date.parse(at);
    return {
      stream: query.get("stream"),
      measure: query.get("measure"),
      event: /^\d{1,15}$/.test(event) ? Number(event) : null,
      at: at === "latest" ? at : Number.isNaN(time) ? null : time,
    };
  }

  link = ({ stream, event, at, measure }) => {
    if (typeof at === "number") at = new Date(at).toISOString().replace(".000", "");
    const given = Object.entries({ stream, event, at, measure }).filter(([, value]) => value);
    return this.mark + new URLSearchParams(given).toString().replaceAll("%3A", ":");
  };

  /** Put a route in the address bar; after a pause, since browsers ration changes to it. */
  note(route) {
    clearTimeout(this.pending);
    this.unwritten = route;
    this.pending = setTimeout(() => this.write(), 200);
  }

  write() {
    if (this.unwritten) history.replaceState(null, "", this.whole(this.link(this.unwritten)));
    this.unwritten = null;
  }

  /** In a notebook's frame, a bare fragment would be taken as one of the notebook's own address. */
  whole(href) {
    return href.startsWith("#") ? location.href.split("#")[0] + href : href;
  }
}
