package dev.drover.cli.snapshot;

import dev.drover.v1.HostDirectory;
import java.nio.file.Path;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Where an export's files are: {@code DIR} on this machine, or {@code HOST:DIR} on a host. */
public sealed interface Directory {
  /** The file that an export gets last, as the sign that all is there. */
  String DESCRIPTION = "snapshot.json";

  /** Takes a colon before the first slash for the end of a host's name. */
  static Directory parse(String text) {
    if (text.isEmpty()) {
      throw new IllegalArgumentException("the directory's name is empty");
    }
    Matcher parts = OnHost.SYNTAX.matcher(text);
    if (!parts.matches()) {
      return new Local(Path.of(text));
    }
    if (!parts.group("path").startsWith("/")) {
      throw new IllegalArgumentException(
          "a host's directory is HOST:/PATH; write one on this machine as ./" + text);
    }
    return new OnHost(
        HostDirectory.newBuilder()
            .setHost(parts.group("host"))
            .setPath(parts.group("path"))
            .build());
  }

  /** A directory that this program reads or writes. */
  record Local(Path path) implements Directory {}

  /** A directory that a host's agent reads or writes. */
  record OnHost(HostDirectory location) implements Directory {
    private static final Pattern SYNTAX =
        Pattern.compile("(?<host>[^/:]+):(?<path>.*)", Pattern.DOTALL);
  }
}
