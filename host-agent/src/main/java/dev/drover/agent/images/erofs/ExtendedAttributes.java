package dev.drover.agent.images.erofs;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.nio.ByteBuffer;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;

/** The extended attributes of one inode. Each character of a name or a value is one byte. */
public record ExtendedAttributes(SortedMap<String, String> values) {
  public static final ExtendedAttributes NONE = new ExtendedAttributes(new TreeMap<>());

  private static final int HEADER_BYTES = 12;
  private static final int ENTRY_HEADER_BYTES = 4;
  private static final int LONGEST_VALUE = 0xffff;
  private static final int MOST_BYTES = 128 * 1024;

  /** The prefixes that EROFS stores as a number. */
  private static final Map<String, Integer> NAMESPACES =
      Map.of(
          "user.", 1,
          "system.posix_acl_access", 2,
          "system.posix_acl_default", 3,
          "trusted.", 4,
          "security.", 6);

  /** Leaves out the attributes of other systems, which Linux has no namespace for. */
  public ExtendedAttributes {
    values = new TreeMap<>(values);
    values.keySet().removeIf(name -> namespaceOf(name).isEmpty());
  }

  public ExtendedAttributes with(String name, String value) {
    var more = new TreeMap<>(values);
    more.put(name, value);
    return new ExtendedAttributes(more);
  }

  /** Returns whether the format can hold these. */
  public boolean fit() {
    return size() <= MOST_BYTES
        && values.keySet().stream().allMatch(name -> name.length() <= Inode.LONGEST_NAME)
        && values.values().stream().allMatch(value -> value.length() <= LONGEST_VALUE);
  }

  /** Returns how many bytes they take after their inode. */
  public int size() {
    int size = values.isEmpty() ? 0 : HEADER_BYTES;
    for (Map.Entry<String, String> entry : values.entrySet()) {
      size += entrySize(entry.getKey(), entry.getValue());
    }
    return size;
  }

  /** Returns the size as an inode states it: one for the header, and one for each further word. */
  int slots() {
    return values.isEmpty() ? 0 : 1 + (size() - HEADER_BYTES) / Integer.BYTES;
  }

  /** Writes them into a zeroed buffer. */
  void writeTo(ByteBuffer buffer) {
    int at = buffer.position() + HEADER_BYTES;
    for (Map.Entry<String, String> entry : values.entrySet()) {
      Map.Entry<String, Integer> namespace = namespaceOf(entry.getKey()).orElseThrow();
      String suffix = entry.getKey().substring(namespace.getKey().length());
      buffer
          .position(at)
          .put((byte) suffix.length())
          .put(namespace.getValue().byteValue())
          .putShort((short) entry.getValue().length())
          .put((suffix + entry.getValue()).getBytes(ISO_8859_1));
      at += entrySize(entry.getKey(), entry.getValue());
    }
  }

  private static int entrySize(String name, String value) {
    int suffix = name.length() - namespaceOf(name).orElseThrow().getKey().length();
    return Math.ceilDiv(ENTRY_HEADER_BYTES + suffix + value.length(), Integer.BYTES)
        * Integer.BYTES;
  }

  private static Optional<Map.Entry<String, Integer>> namespaceOf(String name) {
    return NAMESPACES.entrySet().stream()
        .filter(namespace -> name.startsWith(namespace.getKey()))
        .filter(namespace -> name.equals(namespace.getKey()) != namespace.getKey().endsWith("."))
        .findAny();
  }
}
