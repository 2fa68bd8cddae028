package dev.drover.cli.vm;

import dev.drover.settings.DataSize;
import dev.drover.settings.Spelling;
import dev.drover.v1.DataDisk;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;

/** Reads the value of {@code --data-disk}. */
public final class DataDisks {
  static final String SYNTAX = "size=SIZE[,serial=NAME][,read-only]";
  private static final List<String> KEYS = List.of("size", "serial", "read-only");

  private DataDisks() {}

  /** Reads {@value #SYNTAX}, in any order. A size needs no key. */
  public static DataDisk parse(String text) {
    var disk = DataDisk.newBuilder();
    Set<String> given = new HashSet<>();
    for (String part : text.split(",", -1)) {
      String[] pair = part.strip().replaceFirst("^(?=\\d)", "size=").split("=", 2);
      String key = pair[0].strip().toLowerCase(Locale.ROOT).replace('_', '-');
      String value = pair.length == 2 ? pair[1].strip() : "";
      switch (key) {
        case "size" -> disk.setSizeBytes(DataSize.parse(value).bytes());
        case "serial" -> disk.setSerial(value);
        case "read-only" -> disk.setReadOnly(pair.length == 1 || isTrue(value));
        default -> throw unknown(key);
      }
      if (!given.add(key)) {
        throw new IllegalArgumentException(
            "'%s' is given twice; repeat --data-disk for another disk".formatted(key));
      }
    }
    if (disk.getSizeBytes() == 0) {
      throw new IllegalArgumentException("a disk needs a size of more than 0; write " + SYNTAX);
    }
    return disk.build();
  }

  private static boolean isTrue(String value) {
    if (!value.matches("(?i)true|false")) {
      throw new IllegalArgumentException("read-only is true or false, not '%s'".formatted(value));
    }
    return Boolean.parseBoolean(value);
  }

  private static IllegalArgumentException unknown(String key) {
    String wayOut =
        Spelling.nearest(key, KEYS).map("did you mean '%s'?"::formatted).orElse("write " + SYNTAX);
    return new IllegalArgumentException("unknown key '%s'; %s".formatted(key, wayOut));
  }
}
