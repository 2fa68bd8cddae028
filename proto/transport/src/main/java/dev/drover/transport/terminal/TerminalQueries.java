package dev.drover.transport.terminal;

import com.google.protobuf.ByteString;
import java.util.regex.Pattern;

/**
 * Keeps a terminal from answering old output. A terminal replies to some escape sequences by
 * typing, and a guest that asked long ago would take the reply for a command.
 *
 * <p>One byte of each query is changed, so that it asks nothing. Lengths and offsets stay as they
 * were, and no byte waits for a later one. An instance follows one stream, in pieces of any size.
 */
public final class TerminalQueries {
  private static final int ENQUIRY = 0x05;
  private static final int BELL = 0x07;
  private static final int ESCAPE = 0x1b;

  /** Makes a terminal drop the sequence that it is reading. */
  private static final int CANCEL = 0x18;

  private static final int SUBSTITUTE = 0x1a;

  /** In UTF-8, this and a byte from 0x80 to 0x9f stand for an escape and that byte less 0x40. */
  private static final int C1_LEAD = 0xc2;

  private static final int MAX_REMEMBERED = 64;

  /**
   * The control sequences, less their opening, that ask for: status or the cursor's position,
   * device attributes, terminal parameters, a mode or a state, the terminal's version, keyboard
   * settings, graphics limits, a checksum, the locator, or the window's state, size or title.
   */
  private static final Pattern CONTROL_QUERY =
      Pattern.compile(
          "[?=>]?[\\d;]*[nc]|[01]?x|.*\\$[puw]|>\\d*q|\\?[\\d;]*[umS]|.*\\*y|.*'\\||.*\"v|0*(11|1[3-689]|2[01])(;.*)?t");

  private enum State {
    TEXT,
    AFTER_C1_LEAD,
    AFTER_ESCAPE,
    CONTROL_SEQUENCE,
    OPERATING_SYSTEM_COMMAND,
    DEVICE_CONTROL,
    APPLICATION_COMMAND
  }

  private final StringBuilder sequence = new StringBuilder();
  private State state = State.TEXT;
  private int previous;

  /** Returns the next piece of the stream, with its queries made harmless. */
  public ByteString defuse(ByteString output) {
    byte[] bytes = output.toByteArray();
    for (int i = 0; i < bytes.length; i++) {
      int value = Byte.toUnsignedInt(bytes[i]);
      bytes[i] = (byte) accept(value);
      previous = value;
    }
    return ByteString.copyFrom(bytes);
  }

  private int accept(int value) {
    if (value == ESCAPE || value == C1_LEAD) {
      state = value == ESCAPE ? State.AFTER_ESCAPE : State.AFTER_C1_LEAD;
      return value;
    }
    if (value == ENQUIRY || value == CANCEL || value == SUBSTITUTE) {
      return endWith(value == ENQUIRY ? CANCEL : value);
    }
    // Terminals obey the other control characters without leaving a sequence.
    if (value < ' ' && state != State.OPERATING_SYSTEM_COMMAND) {
      return value;
    }
    return switch (state) {
      case TEXT -> value;
      case AFTER_C1_LEAD ->
          value >= 0x80 && value <= 0x9f ? open(value - 0x40, value) : endWith(value);
      case AFTER_ESCAPE -> open(value, value);
      case CONTROL_SEQUENCE -> inControlSequence(value);
      // Colours, fonts and the clipboard are asked for with a "?" in the place of a value.
      case OPERATING_SYSTEM_COMMAND ->
          value == BELL ? endWith(value) : value == '?' && previous == ';' ? ' ' : value;
      // "$q" asks for a setting and "+q" for a capability. "$~" and "+~" mean nothing.
      case DEVICE_CONTROL ->
          value < '@'
              ? value
              : endWith(value == 'q' && (previous == '$' || previous == '+') ? '~' : value);
      // Each graphics command is acknowledged.
      case APPLICATION_COMMAND -> endWith(value == 'G' ? ' ' : value);
    };
  }

  private int open(int introducer, int value) {
    sequence.setLength(0);
    state =
        switch (introducer) {
          case '[' -> State.CONTROL_SEQUENCE;
          case ']' -> State.OPERATING_SYSTEM_COMMAND;
          case 'P' -> State.DEVICE_CONTROL;
          case '_' -> State.APPLICATION_COMMAND;
          default -> State.TEXT;
        };
    // The oldest way to ask for device attributes.
    return introducer == 'Z' ? CANCEL : value;
  }

  private int inControlSequence(int value) {
    boolean last = value >= '@' && value <= '~';
    if (last || sequence.length() < MAX_REMEMBERED) {
      sequence.append((char) value);
    }
    return last ? endWith(CONTROL_QUERY.matcher(sequence).matches() ? CANCEL : value) : value;
  }

  private int endWith(int value) {
    state = State.TEXT;
    return value;
  }
}
