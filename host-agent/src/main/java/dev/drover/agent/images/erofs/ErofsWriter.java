package dev.drover.agent.images.erofs;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;

import dev.drover.agent.images.content.SparseOutput;
import dev.drover.agent.images.erofs.Inode.Extent;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;

/**
 * Writes an uncompressed EROFS image in one pass. The same calls give the same bytes.
 *
 * <pre>
 * | superblock | content, as it is appended | directories | inodes, the root first |
 * </pre>
 *
 * <p>Each file is one run of whole blocks, so its holes are holes in the image. No optional feature
 * is used, and every kernel with EROFS mounts the result.
 */
public final class ErofsWriter implements Closeable {
  private static final int BLOCK_BITS = 12;
  private static final int BLOCK_BYTES = 1 << BLOCK_BITS;
  private static final int MAGIC = 0xe0f5e1e2;
  private static final int SUPERBLOCK_OFFSET = 1024;
  private static final int SUPERBLOCK_BYTES = 128;
  private static final int INODE_BYTES = 64;
  private static final short EXTENDED_INODE_WITH_PLAIN_DATA = 1;
  private static final int BYTES_PER_NODE_ID = 32;
  private static final int ENTRY_BYTES = 12;

  /** Writes the content of one file. */
  @FunctionalInterface
  public interface Content {
    void writeTo(SparseOutput output) throws IOException;
  }

  /** An inode's place in the table, and what only the whole tree tells about it. */
  private static final class Slot {
    final Inode inode;
    final Inode parent;
    final long nodeId;
    Extent content;
    int links;

    Slot(Inode inode, Inode parent, long tableOffset) {
      this.inode = inode;
      this.parent = parent;
      this.nodeId = tableOffset / BYTES_PER_NODE_ID;
      this.content = inode.content();
      this.links = inode.isDirectory() ? 2 : 0;
    }
  }

  private final SparseOutput output;
  private final List<Slot> table = new ArrayList<>();
  private final IdentityHashMap<Inode, Slot> slots = new IdentityHashMap<>();

  // The first place stays empty, since readdir takes inode number 0 for a deleted entry.
  private long tableBytes = INODE_BYTES;

  public ErofsWriter(Path image) throws IOException {
    output = new SparseOutput(image);
    output.skip(BLOCK_BYTES);
  }

  /** Adds content, for an inode to point to. */
  public Extent append(Content content) throws IOException {
    long start = output.position();
    content.writeTo(output);
    long size = output.position() - start;
    output.skip(Math.floorMod(-size, BLOCK_BYTES));
    return size == 0 ? Extent.EMPTY : new Extent(start, size);
  }

  /** Completes the image with the tree under {@code root}. */
  public void finish(Inode root, UUID id) throws IOException {
    number(root);
    for (Slot slot : table) {
      if (slot.inode.isDirectory()) {
        slot.content = append(_ -> writeDirectory(slot));
      }
    }
    Extent inodes = append(_ -> writeInodes());
    ByteBuffer superblock = ByteBuffer.allocate(SUPERBLOCK_BYTES);
    superblock
        .order(LITTLE_ENDIAN)
        .putInt(MAGIC)
        .putLong(0) // No checksum, and no compatible features.
        .put((byte) BLOCK_BITS)
        .put((byte) 0)
        .putShort((short) slotOf(root).nodeId)
        .putLong(table.size())
        .put(new byte[12]) // The time of the build.
        .putInt(blockAt(output.position()))
        .putInt(blockAt(inodes.offset()))
        .putInt(0) // No shared attributes.
        .putLong(Long.reverseBytes(id.getMostSignificantBits()))
        .putLong(Long.reverseBytes(id.getLeastSignificantBits()));
    output.writeAt(SUPERBLOCK_OFFSET, superblock.array());
  }

  @Override
  public void close() throws IOException {
    output.close();
  }

  /** Places the inodes breadth first, which keeps the files of a directory together. */
  private void number(Inode root) {
    place(root, root);
    for (int i = 0; i < table.size(); i++) {
      Slot directory = table.get(i);
      for (Inode child : directory.inode.children().values()) {
        if (!slots.containsKey(child)) {
          place(child, directory.inode);
        }
        Slot linked = child.isDirectory() ? directory : slotOf(child);
        linked.links++;
      }
    }
  }

  private void place(Inode inode, Inode parent) {
    var slot = new Slot(inode, parent, tableBytes);
    table.add(slot);
    slots.put(inode, slot);
    tableBytes += sizeOf(inode);
  }

  /** The kernel searches by halving, so all names are in order, the two of dots among them. */
  private void writeDirectory(Slot directory) throws IOException {
    var entries = new TreeMap<>(directory.inode.children());
    entries.put(".", directory.inode);
    entries.put("..", directory.parent);
    List<Map.Entry<String, Inode>> block = new ArrayList<>();
    int used = 0;
    for (Map.Entry<String, Inode> entry : entries.entrySet()) {
      int size = ENTRY_BYTES + entry.getKey().length();
      if (used + size > BLOCK_BYTES) {
        writeEntries(block, BLOCK_BYTES);
        block.clear();
        used = 0;
      }
      block.add(entry);
      used += size;
    }
    writeEntries(block, used);
  }

  private void writeEntries(List<Map.Entry<String, Inode>> entries, int bytes) throws IOException {
    ByteBuffer block = ByteBuffer.allocate(bytes);
    block.order(LITTLE_ENDIAN);
    int nameOffset = entries.size() * ENTRY_BYTES;
    for (Map.Entry<String, Inode> entry : entries) {
      block
          .putLong(slotOf(entry.getValue()).nodeId)
          .putShort((short) nameOffset)
          .putShort((short) entry.getValue().type().entryCode)
          .put(nameOffset, entry.getKey().getBytes(ISO_8859_1));
      nameOffset += entry.getKey().length();
    }
    output.write(block.array());
  }

  private void writeInodes() throws IOException {
    output.skip(INODE_BYTES);
    int serial = 0;
    for (Slot slot : table) {
      Inode inode = slot.inode;
      Inode.Attributes attributes = inode.attributes();
      Instant modified = attributes.modified();
      ByteBuffer bytes = ByteBuffer.allocate(sizeOf(inode));
      bytes
          .order(LITTLE_ENDIAN)
          .putShort(EXTENDED_INODE_WITH_PLAIN_DATA)
          .putShort((short) attributes.extended().slots())
          .putShort((short) (inode.type().modeBits | attributes.permissions()))
          .putShort((short) 0)
          .putLong(slot.content.size())
          .putInt(slot.content.size() > 0 ? blockAt(slot.content.offset()) : inode.device())
          .putInt(++serial)
          .putInt(attributes.uid())
          .putInt(attributes.gid())
          .putLong(modified.getEpochSecond())
          .putInt(modified.getNano())
          .putInt(slot.links);
      attributes.extended().writeTo(bytes.position(INODE_BYTES));
      output.write(bytes.array());
    }
    // fsck.erofs reads a header of attributes even after an inode that has none.
    output.skip(INODE_BYTES);
  }

  private Slot slotOf(Inode inode) {
    return requireNonNull(slots.get(inode));
  }

  /** Rounds up so that no inode lies across two blocks, which older kernels cannot read. */
  private static int sizeOf(Inode inode) {
    return INODE_BYTES * (1 + Math.ceilDiv(inode.attributes().extended().size(), INODE_BYTES));
  }

  private static int blockAt(long offset) {
    return Math.toIntExact(offset / BLOCK_BYTES);
  }
}
