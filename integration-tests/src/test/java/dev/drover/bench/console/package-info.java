/**
 * The console's echo and fan-out, on the real agent and control plane.
 *
 * <pre>
 *   guest (socat) ── pty ── StandInVmm ── agent ── control plane ── Attach
 *                     │                     └── console.sock
 *                     └── the echo's baseline
 * </pre>
 */
package dev.drover.bench.console;
