package dev.drover.agent.images.erofs;

import java.time.Instant;
import java.util.Collections;
import java.util.SortedMap;
import java.util.TreeMap;

/** A file in a tree that is being built. Each character of a name is one byte. */
public final class Inode {
  /** The longest name in a directory. */
  public static final int LONGEST_NAME = 255;

  /** The kinds of file, with their codes in a mode and in a directory entry. */
  public enum Type {
    FILE(0x8000, 1),
    DIRECTORY(0x4000, 2),
    CHARACTER_DEVICE(0x2000, 3),
    BLOCK_DEVICE(0x6000, 4),
    FIFO(0x1000, 5),
    SYMLINK(0xa000, 7);

    final int modeBits;
    final int entryCode;

    Type(int modeBits, int entryCode) {
      this.modeBits = modeBits;
      this.entryCode = entryCode;
    }
  }

  /** Who owns a file, who may use it, and what else is noted on it. */
  public record Attributes(
      int permissions, int uid, int gid, Instant modified, ExtendedAttributes extended) {
    /** Those of a file that nothing describes. */
    public static final Attributes DEFAULT =
        new Attributes(0755, 0, 0, Instant.EPOCH, ExtendedAttributes.NONE);

    public Attributes with(ExtendedAttributes other) {
      return new Attributes(permissions, uid, gid, modified, other);
    }
  }

  /** Where content lies in the image, in bytes. */
  public record Extent(long offset, long size) {
    static final Extent EMPTY = new Extent(0, 0);
  }

  private final Type type;
  private final Extent content;
  private final int device;
  private final SortedMap<String, Inode> children;
  private Attributes attributes;

  private Inode(Type type, Attributes attributes, Extent content, int device) {
    this.type = type;
    this.attributes = attributes;
    this.content = content;
    this.device = device;
    this.children = type == Type.DIRECTORY ? new TreeMap<>() : Collections.emptySortedMap();
  }

  public static Inode directory(Attributes attributes) {
    return new Inode(Type.DIRECTORY, attributes, Extent.EMPTY, 0);
  }

  /** Makes a regular file, or a symbolic link whose content is its target. */
  public static Inode withContent(Type type, Attributes attributes, Extent content) {
    return new Inode(type, attributes, content, 0);
  }

  /** Makes a device or a FIFO. */
  public static Inode special(Type type, Attributes attributes, int major, int minor) {
    int device = (minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12);
    return new Inode(type, attributes, Extent.EMPTY, device);
  }

  public Type type() {
    return type;
  }

  public boolean isDirectory() {
    return type == Type.DIRECTORY;
  }

  public Extent content() {
    return content;
  }

  /** Returns a directory's entries, to read or change. An inode under two names is hard-linked. */
  public SortedMap<String, Inode> children() {
    return children;
  }

  public Attributes attributes() {
    return attributes;
  }

  public void setAttributes(Attributes attributes) {
    this.attributes = attributes;
  }

  int device() {
    return device;
  }
}
