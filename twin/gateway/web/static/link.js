// The connection to the twin. Each frame is asked for, so its age is at most the time since the asking.

const STALE_AFTER = 1500;
const GIVE_UP_AFTER = 4000;
const RETRY_AFTER = 700;

export class Link {
  #socket = null;
  #asked = 0;
  #ask = null;
  #goodUntil = 0;

  /** `page` has `mayConnect()`, `described(presses)`, `ask()`, `received(frame, ask)` and `changed()`. */
  constructor(page) {
    this.page = page;
    this.lastLive = null;
    setInterval(() => this.#watch(), 200);
    document.addEventListener("visibilitychange", () => this.#watch());
  }

  get live() {
    return performance.now() < this.#goodUntil;
  }

  async connect() {
    if (!(await this.page.mayConnect())) return this.#retry();
    const address = new URL("api/live", location.href.split("#")[0]);
    address.protocol = address.protocol.replace("http", "ws");
    this.#socket = new WebSocket(address);
    this.#asked = performance.now();
    this.#socket.onmessage = (event) => this.#take(JSON.parse(event.data));
    this.#socket.onclose = () => this.#drop();
  }

  #take(message) {
    if (message.presses) this.page.described(message.presses);
    else {
      this.#goodUntil = this.#asked + STALE_AFTER;
      if (this.live) this.lastLive = Date.now() / 1000;
      this.page.received(message, this.#ask);
    }
    this.#ask = this.page.ask();
    this.#asked = performance.now();
    this.#socket.send(JSON.stringify(this.#ask));
  }

  #watch() {
    if (this.#socket && performance.now() - this.#asked > GIVE_UP_AFTER) this.#drop();
    else if (!this.live) this.page.changed();
  }

  #drop() {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
    this.#goodUntil = 0;
    this.page.changed();
    this.#retry();
  }

  #retry() {
    setTimeout(() => this.connect(), RETRY_AFTER);
  }
}
