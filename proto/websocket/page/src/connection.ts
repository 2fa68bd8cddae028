// A console's WebSocket. It reconnects by itself, from the first byte that it has not had.

export type State = "connecting" | "connected" | "reconnecting" | "closed";

export interface Attached {
  type: "attached";
  vm_name: string;
  device: string;
  read_only: boolean;
  offset: number;
}

type ControlMessage =
  | Attached
  | { type: "connected" }
  | { type: "gap"; from_offset: number; to_offset: number }
  | { type: "notice"; kind: string; message: string }
  | { type: "error"; message: string };

export interface Listener {
  state(state: State): void;
  attached(attached: Attached): void;
  /** Takes output, and calls `shown` once it has been dealt with. */
  output(data: Uint8Array, shown: () => void): void;
  /** Takes news, which is `passing` if it leaves the console working as before. */
  notice(text: string, passing?: boolean): void;
}

const NORMAL_CLOSURE = 1000;
const UPGRADE_REQUIRED = 426;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 5000;
const INPUT_FRAME_BYTES = 64 << 10;
const LASTING_NOTICES = ["stopped", "paused", "deleted"];

/** A browser reads all that arrives. So past this much, the page leaves until it has caught up. */
const MOST_UNSHOWN_BYTES = 8 << 20;

export class Connection {
  private socket?: WebSocket;
  private offset?: number;
  private unshown = 0;
  private catchingUp = false;
  private deleted = false;
  private retryMs = FIRST_RETRY_MS;

  /** Takes the console's HTTP URL, with its token if it needs one. */
  constructor(
    private readonly url: URL,
    private readonly listener: Listener,
  ) {}

  open(): void {
    const url = new URL(this.url);
    url.protocol = url.protocol.replace("http", "ws");
    url.searchParams.set("events", "true");
    if (this.offset !== undefined) {
      url.searchParams.set("from_offset", String(this.offset));
    }
    let opened = false;
    this.socket = new WebSocket(url);
    this.socket.binaryType = "arraybuffer";
    this.socket.onopen = () => (opened = true);
    this.socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) =>
      typeof data === "string" ? this.onControl(JSON.parse(data)) : this.onOutput(new Uint8Array(data));
    this.socket.onclose = async ({ code }) => {
      const over = opened ? code === NORMAL_CLOSURE || this.deleted : await this.isRefused();
      if (over) {
        this.listener.state("closed");
      } else {
        this.retry();
      }
    };
  }

  type(input: Uint8Array): void {
    for (let start = 0; start < input.length; start += INPUT_FRAME_BYTES) {
      this.send(input.subarray(start, start + INPUT_FRAME_BYTES));
    }
  }

  resize(cols: number, rows: number): void {
    this.send(JSON.stringify({ type: "resize", cols, rows }));
  }

  resetSession(): void {
    this.send(JSON.stringify({ type: "reset_session" }));
  }

  /** What is typed with no connection is dropped: sent later, it could reach another prompt. */
  private send(message: string | Uint8Array): void {
    if (this.socket?.readyState === WebSocket.OPEN) {
      this.socket.send(message);
    }
  }

  private onControl(message: ControlMessage): void {
    switch (message.type) {
      case "connected":
        this.retryMs = FIRST_RETRY_MS;
        break;
      case "attached":
        this.offset = message.offset;
        this.listener.attached(message);
        this.listener.state("connected");
        break;
      case "gap":
        this.offset = message.to_offset;
        this.listener.notice(`missed ${message.to_offset - message.from_offset} bytes of output`);
        break;
      case "notice":
        this.deleted = message.kind === "deleted";
        this.listener.notice(message.message, !LASTING_NOTICES.includes(message.kind));
        break;
      case "error":
        this.listener.notice(message.message);
        break;
    }
  }

  private onOutput(data: Uint8Array): void {
    this.offset = (this.offset ?? 0) + data.length;
    this.unshown += data.length;
    this.listener.output(data, () => {
      this.unshown -= data.length;
      if (this.catchingUp && this.unshown === 0) {
        this.catchingUp = false;
        this.open();
      }
    });
    if (this.unshown > MOST_UNSHOWN_BYTES && this.socket) {
      this.catchingUp = true;
      this.socket.onmessage = this.socket.onclose = null;
      this.socket.close();
      this.listener.state("reconnecting");
    }
  }

  /** A browser hides why a WebSocket did not open, but a plain request gets the same answer. */
  private async isRefused(): Promise<boolean> {
    try {
      const response = await fetch(this.url, { signal: AbortSignal.timeout(LONGEST_RETRY_MS) });
      if (response.status === UPGRADE_REQUIRED) {
        return false;
      }
      this.listener.notice((await response.text()).trim());
      return response.status < 500;
    } catch {
      this.listener.notice("the server does not answer");
      return false;
    }
  }

  private retry(): void {
    this.listener.state("reconnecting");
    setTimeout(() => this.open(), this.retryMs * (0.5 + Math.random() / 2));
    this.retryMs = Math.min(2 * this.retryMs, LONGEST_RETRY_MS);
  }
}
