package dev.drover.websocket;

/** Which consoles a server has. */
public enum Scope {
  /** Those of every VM, wherever it moves. A client certificate opens them, as well as a token. */
  CLUSTER,
  /** Those of the VMs on one host, for as long as they stay. */
  HOST,
  /** That of one terminal, which goes by the id {@link ConsoleServer#TERMINAL_ID}. */
  TERMINAL
}
