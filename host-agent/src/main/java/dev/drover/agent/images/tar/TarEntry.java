package dev.drover.agent.images.tar;

import dev.drover.agent.images.content.Refusals;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.SortedMap;

/**
 * One member of a tar stream. Each character of a name, a link or an attribute is one byte.
 *
 * @param size the length of a file, holes included
 * @param link what a hard or symbolic link points to
 */
public record TarEntry(
    Type type,
    String name,
    String link,
    long size,
    int permissions,
    int uid,
    int gid,
    Instant modified,
    int deviceMajor,
    int deviceMinor,
    SortedMap<String, String> extendedAttributes) {

  /** The kinds of member. */
  public enum Type {
    FILE,
    HARD_LINK,
    SYMLINK,
    CHARACTER_DEVICE,
    BLOCK_DEVICE,
    DIRECTORY,
    FIFO
  }

  /** Splits a path into the names that lead to it from the top, and refuses one that leaves. */
  public static List<String> namesOf(String path) {
    List<String> names = new ArrayList<>();
    for (String name : path.split("/", -1)) {
      if (name.equals("..")) {
        if (names.isEmpty()) {
          throw Refusals.invalid(
              "the path %s leads outside the archive; build the image again without it",
              Refusals.quote(path));
        }
        names.removeLast();
      } else if (!name.isEmpty() && !name.equals(".")) {
        names.add(name);
      }
    }
    return names;
  }
}
