package dev.drover.cli.console;

import static java.util.stream.Collectors.joining;

import com.google.protobuf.ByteString;
import java.util.Arrays;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The keys that end a console instead of reaching the guest. */
public final class DetachKeys {
  static final DetachKeys DEFAULT = parse("Ctrl+X,d");

  /** Never matches, so that every byte passes. */
  static final DetachKeys NONE = new DetachKeys(new int[] {Integer.MAX_VALUE});

  private static final int CONTROL_BITS = 0x1f;

  private final int[] keys;

  private DetachKeys(int[] keys) {
    this.keys = keys;
  }

  /** Reads a comma-separated list such as {@code Ctrl+P,Ctrl+Q} or {@code ctrl+b, d}. */
  public static DetachKeys parse(String text) {
    return new DetachKeys(
        Arrays.stream(text.split(",", -1)).map(String::strip).mapToInt(DetachKeys::key).toArray());
  }

  private static int key(String name) {
    Matcher control = Pattern.compile("(?i)ctrl[+-]([a-z@\\[\\\\\\]^_])").matcher(name);
    if (control.matches()) {
      return control.group(1).charAt(0) & CONTROL_BITS;
    }
    if (name.matches("\\p{Graph}")) {
      return name.charAt(0);
    }
    throw new IllegalArgumentException(
        "'%s' is not a key; list characters or Ctrl+letters, like Ctrl+P,Ctrl+Q or Ctrl+B,d"
            .formatted(name));
  }

  Filter newFilter() {
    return new Filter();
  }

  @Override
  public String toString() {
    return Arrays.stream(keys)
        .mapToObj(
            key -> key <= CONTROL_BITS ? "Ctrl+" + (char) ('@' + key) : Character.toString(key))
        .collect(joining(" then "));
  }

  /** Holds back what may be the start of the sequence, however reads happen to split it. */
  final class Filter {
    private int held;

    /** Returns the bytes for the guest. A key that breaks the sequence is sent with those held. */
    ByteString pass(byte[] typed, int length) {
      ByteString.Output passed = ByteString.newOutput();
      for (int i = 0; i < length && !detached(); i++) {
        if (typed[i] == keys[held]) {
          held++;
        } else {
          Arrays.stream(keys, 0, held).forEach(passed::write);
          passed.write(typed[i]);
          held = 0;
        }
      }
      return passed.toByteString();
    }

    boolean detached() {
      return held == keys.length;
    }
  }
}
