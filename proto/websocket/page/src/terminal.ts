// The terminal page. What comes from a guest or a server is only ever set as text.

import { FitAddon } from "./addon-fit.mjs";
import { Connection } from "./connection.js";
import { Terminal } from "./xterm.mjs";

const PASSING_NOTICE_MS = 8000;

function element(id: string): HTMLElement {
  return document.getElementById(id)!;
}

function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(name).trim();
}

const terminal = new Terminal({
  cursorBlink: true,
  fontFamily: 'ui-monospace, "Cascadia Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace',
  fontSize: 14,
  lineHeight: 1.15,
  minimumContrastRatio: 4.5,
  scrollback: 10_000,
  theme: { background: colour("--screen"), foreground: colour("--text"), cursor: colour("--waiting") },
});

let noticeTimer: number | undefined;
function showNotice(text: string, passing = false): void {
  element("notice").textContent = element("notice").title = text;
  clearTimeout(noticeTimer);
  if (passing) {
    noticeTimer = setTimeout(() => showNotice(""), PASSING_NOTICE_MS);
  }
}

const connection = new Connection(new URL(`console${location.search}`, location.href), {
  state(state) {
    element("state").textContent = element("state").dataset["state"] = state;
    element("reset").toggleAttribute("disabled", state !== "connected" || terminal.options.disableStdin);
  },
  attached({ vm_name, device, read_only }) {
    document.title = `${vm_name} · Drover`;
    element("name").textContent = vm_name;
    element("device").textContent = device;
    element("read-only").hidden = !read_only;
    terminal.options.disableStdin = read_only;
    showNotice("");
    connection.resize(terminal.cols, terminal.rows);
  },
  output: (data, shown) => terminal.write(data, shown),
  notice: showNotice,
});

const utf8 = new TextEncoder();
terminal.onData((text) => connection.type(utf8.encode(text)));
terminal.onBinary((bytes) => connection.type(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))));
terminal.onResize(({ cols, rows }) => connection.resize(cols, rows));
element("reset").onclick = () => {
  connection.resetSession();
  terminal.focus();
};

const fit = new FitAddon();
function fitWindow(): void {
  fit.fit();
  element("size").textContent = `${terminal.cols}×${terminal.rows}`;
}

terminal.loadAddon(fit);
terminal.open(element("terminal"));
fitWindow();
new ResizeObserver(fitWindow).observe(element("terminal"));
terminal.focus();
connection.open();
