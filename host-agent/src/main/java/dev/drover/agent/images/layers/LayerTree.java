package dev.drover.agent.images.layers;

import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.erofs.Inode;
import dev.drover.agent.images.erofs.Inode.Attributes;
import dev.drover.settings.DataSize;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;

/**
 * The files of one layer, as overlayfs must see them. It exists only in memory, so no path in a
 * layer ever names a file of the host.
 *
 * <p>A later entry replaces an earlier one. A whiteout hides only what lower layers have, wherever
 * in its layer it stands.
 */
final class LayerTree {
  private static final String WHITEOUT_PREFIX = ".wh.";
  private static final String OPAQUE_MARKER = ".wh..wh..opq";
  private static final String AUFS_PREFIX = ".wh..wh.";
  private static final int MOST_SYMLINKS_IN_A_PATH = 40;
  private static final int MOST_ENTRIES = 500_000;
  private static final int MOST_TEXT_BYTES = 32 << 20;

  private final Inode root = Inode.directory(Attributes.DEFAULT);
  private final Set<Inode> opaque = new HashSet<>();
  private final Set<Inode> whiteouts = new HashSet<>();
  private final Map<Inode, String> symlinkTargets = new HashMap<>();
  private int entries;
  private long textBytes;

  Inode root() {
    return root;
  }

  /** Returns whether a directory hides those of its path in lower layers. */
  boolean isOpaque(Inode directory) {
    return opaque.contains(directory);
  }

  /** Returns whether an entry is an order to hide files, and so needs no inode. */
  static boolean isWhiteout(List<String> path) {
    return !path.isEmpty() && path.getLast().startsWith(WHITEOUT_PREFIX);
  }

  void addWhiteout(List<String> path) {
    String marker = path.getLast();
    Inode directory = parentOf(path);
    if (marker.equals(OPAQUE_MARKER)) {
      opaque.add(directory);
    } else if (!marker.startsWith(AUFS_PREFIX)) {
      String name = marker.substring(WHITEOUT_PREFIX.length());
      if (name.isEmpty() || name.equals(".") || name.equals("..")) {
        throw Refusals.invalid("the whiteout %s names no file", quote(path));
      }
      Inode own = directory.children().get(name);
      if (own == null) {
        Inode whiteout = Inode.special(Inode.Type.CHARACTER_DEVICE, Attributes.DEFAULT, 0, 0);
        whiteouts.add(whiteout);
        put(directory, name, whiteout);
      } else if (own.isDirectory()) {
        opaque.add(own);
      }
    }
  }

  void add(List<String> path, Inode inode) {
    spend(inode.attributes().extended().size());
    Inode earlier = path.isEmpty() ? root : parentOf(path).children().get(path.getLast());
    if (earlier != null && earlier.isDirectory() && inode.isDirectory()) {
      earlier.setAttributes(inode.attributes());
    } else if (path.isEmpty()) {
      throw Refusals.invalid("its top directory is given as a file");
    } else {
      put(parentOf(path), path.getLast(), inode);
    }
  }

  void addSymlink(List<String> path, Inode inode, String target) {
    spend(target.length());
    symlinkTargets.put(inode, target);
    add(path, inode);
  }

  void addHardLink(List<String> path, List<String> target) {
    Inode linked = target.isEmpty() ? root : parentOf(target).children().get(target.getLast());
    if (linked == null || linked.isDirectory() || whiteouts.contains(linked)) {
      throw Refusals.invalid(
          "the hard link %s leads outside the layer: %s is not a file in it",
          quote(path), quote(target));
    }
    add(path, linked);
  }

  /** Marks the opaque directories, and returns the root. Nothing may be added afterwards. */
  Inode finish() {
    Queue<Inode> unmerged = new ArrayDeque<>(opaque);
    for (Inode directory : opaque) {
      Attributes attributes = directory.attributes();
      directory.setAttributes(
          attributes.with(attributes.extended().with("trusted.overlay.opaque", "y")));
    }
    // Overlayfs lists a directory that it does not merge as it is, whiteouts and all.
    for (Inode directory = unmerged.poll(); directory != null; directory = unmerged.poll()) {
      Collection<Inode> children = directory.children().values();
      children.removeIf(whiteouts::contains);
      children.stream().filter(c -> c.isDirectory() && !isOpaque(c)).forEach(unmerged::add);
    }
    return root;
  }

  private void put(Inode directory, String name, Inode inode) {
    if (name.length() > Inode.LONGEST_NAME) {
      throw Refusals.invalid("the name %s is longer than Linux allows", Refusals.quote(name));
    }
    if (++entries > MOST_ENTRIES) {
      throw Refusals.pastLimit(
          "it has more than the limit of %d files; spread them over layers", MOST_ENTRIES);
    }
    spend(name.length());
    if (directory.children().put(name, inode) != null && inode.isDirectory()) {
      // What it replaces had already hidden the lower layers' directory.
      opaque.add(inode);
    }
  }

  private void spend(int bytes) {
    textBytes += bytes;
    if (textBytes > MOST_TEXT_BYTES) {
      throw Refusals.pastLimit(
          "its names and extended attributes pass the limit of %s; spread its files over layers",
          new DataSize(MOST_TEXT_BYTES));
    }
  }

  /**
   * Returns the directory that holds {@code path}, and makes those on the way that the layer has
   * not listed. A symbolic link on the way must lead to a directory that the layer has.
   */
  private Inode parentOf(List<String> path) {
    Deque<String> ahead = new ArrayDeque<>(path.subList(0, path.size() - 1));
    List<Inode> trail = new ArrayList<>(List.of(root));
    int ownNames = ahead.size();
    int symlinks = 0;
    while (!ahead.isEmpty()) {
      boolean fromSymlink = ahead.size() > ownNames;
      String name = ahead.removeFirst();
      ownNames = Math.min(ownNames, ahead.size());
      Inode next = trail.getLast().children().get(name);
      if (name.equals("..") && trail.size() > 1) {
        trail.removeLast();
      } else if (next == null || whiteouts.contains(next)) {
        if (fromSymlink) {
          throw Refusals.invalid(
              "%s is written through a symbolic link that leads outside the layer", quote(path));
        }
        Inode implied = Inode.directory(Attributes.DEFAULT);
        put(trail.getLast(), name, implied);
        trail.add(implied);
      } else if (next.isDirectory()) {
        trail.add(next);
      } else {
        String target = symlinkTargets.get(next);
        if (target == null || ++symlinks > MOST_SYMLINKS_IN_A_PATH) {
          throw Refusals.invalid("%s lies in something that is not a directory", quote(path));
        }
        if (target.startsWith("/")) {
          trail.subList(1, trail.size()).clear();
        }
        List.of(target.split("/", -1)).reversed().stream()
            .filter(part -> !part.isEmpty() && !part.equals("."))
            .forEach(ahead::addFirst);
      }
    }
    return trail.getLast();
  }

  private static String quote(List<String> path) {
    return Refusals.quote(String.join("/", path));
  }
}
