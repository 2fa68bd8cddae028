package dev.drover.transport.linux;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;

/** A terminal's settings, kept as the kernel's own bytes so that they can be put back exactly. */
public final class TerminalModes {
  private static final long TCGETS = 0x5401;
  private static final long TCSETS = 0x5402;

  // The kernel's struct termios.
  private static final long TERMIOS_BYTES = 36;
  private static final long INPUT_MODES = 0;
  private static final long OUTPUT_MODES = 4;
  private static final long LOCAL_MODES = 12;
  private static final long READ_TIME = 22;
  private static final long READ_MINIMUM = 23;

  private final MemorySegment termios = Arena.ofAuto().allocate(TERMIOS_BYTES, Integer.BYTES);

  private TerminalModes() {}

  /** Returns a terminal's present settings, and fails for anything that is no terminal. */
  public static TerminalModes of(Descriptor terminal) throws ErrnoException {
    var modes = new TerminalModes();
    terminal.control(TCGETS, modes.termios);
    return modes;
  }

  /** Returns these settings without any translation, echo, line editing or signal keys. */
  public TerminalModes raw() {
    var raw = new TerminalModes();
    raw.termios.copyFrom(termios);
    raw.termios.set(JAVA_INT, INPUT_MODES, 0);
    raw.termios.set(JAVA_INT, OUTPUT_MODES, 0);
    raw.termios.set(JAVA_INT, LOCAL_MODES, 0);
    raw.termios.set(JAVA_BYTE, READ_TIME, (byte) 0);
    raw.termios.set(JAVA_BYTE, READ_MINIMUM, (byte) 1);
    return raw;
  }

  public void applyTo(Descriptor terminal) throws ErrnoException {
    terminal.control(TCSETS, termios);
  }
}
