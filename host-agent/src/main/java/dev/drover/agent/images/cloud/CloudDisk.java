package dev.drover.agent.images.cloud;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Decompression;
import dev.drover.agent.images.content.FileFormat;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.agent.images.content.Workspace;
import dev.drover.settings.DataSize;
import dev.drover.v1.ImageFile;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;

/** Makes a raw disk that firmware can boot, of a qcow2 or raw image that may be compressed. */
public final class CloudDisk {
  private static final int SECTOR_BYTES = 512;
  private static final int PARTITION_TABLE_OFFSET = 446;
  private static final int PARTITION_ENTRY_BYTES = 16;
  private static final int SIGNATURE_OFFSET = 510;
  private static final short SIGNATURE = (short) 0xaa55;
  private static final long WHOLE_DISK = 0xffffffffL;

  private CloudDisk() {}

  /**
   * Converts a file of the workspace, which may be used up.
   *
   * @param head the first bytes of its content, after decompression
   */
  public static ImageFile convert(Path file, byte[] head, Workspace workspace, DataSize limit)
      throws IOException, InterruptedException {
    FileFormat format = FileFormat.of(head);
    switch (format) {
      case QCOW2 -> Qcow2.checkHeader(head, new Allowance(limit));
      case UNMARKED -> new Allowance(limit).expect(partitionedBytes(head));
      case VHD, VHDX, VMDK, VDI ->
          throw Refusals.invalid(
              "it is a %s disk; convert it with `qemu-img convert -O qcow2`", format);
      case ELF, BZIMAGE -> throw Refusals.invalid("it is a kernel; import it with --kernel");
      default -> throw Refusals.invalid("it is a %s file; unpack it first", format);
    }
    Path disk = FileFormat.of(file) == format ? file : decompress(file, workspace, limit);
    if (format == FileFormat.QCOW2) {
      Path raw = workspace.newFile();
      Qcow2.toRaw(disk, raw);
      disk = raw;
    }
    checkRaw(disk);
    return workspace.keep(ImageFile.Role.DISK, disk);
  }

  /** Refuses a raw disk that has no partitions, or is too short for them. */
  public static void checkRaw(Path disk) throws IOException {
    long needed = partitionedBytes(FileFormat.headOf(disk));
    if (Files.size(disk) < needed) {
      throw Refusals.corrupt(
          "the disk is cut short: it has %s, and its partitions need %s; get a fresh copy",
          new DataSize(Files.size(disk)), new DataSize(needed));
    }
  }

  private static Path decompress(Path file, Workspace workspace, DataSize limit)
      throws IOException {
    Path plain = workspace.newFile();
    try (InputStream content = new Allowance(limit).meter(Decompression.open(file));
        var output = new SparseOutput(plain)) {
      content.transferTo(output);
    }
    Files.delete(file);
    return plain;
  }

  /** Returns where the last partition ends. A GPT disk has one such entry, over all of it. */
  private static long partitionedBytes(byte[] head) {
    ByteBuffer sector =
        ByteBuffer.wrap(Arrays.copyOf(head, SECTOR_BYTES)).order(ByteOrder.LITTLE_ENDIAN);
    boolean used = false;
    boolean sane = sector.getShort(SIGNATURE_OFFSET) == SIGNATURE;
    long end = 0;
    for (int at = PARTITION_TABLE_OFFSET; at < SIGNATURE_OFFSET; at += PARTITION_ENTRY_BYTES) {
      sane &= (sector.get(at) & 0x7f) == 0;
      long start = Integer.toUnsignedLong(sector.getInt(at + 8));
      long length = Integer.toUnsignedLong(sector.getInt(at + 12));
      if (sector.get(at + 4) != 0) {
        used = true;
        end = Math.max(end, length == WHOLE_DISK ? start : start + length);
      }
    }
    if (!sane || !used) {
      boolean page = new String(head, UTF_8).matches("(?s)\\uFEFF?\\s*<.*");
      throw Refusals.invalid(
          "it is %s, not a partitioned disk or an image archive; give a cloud image in qcow2 or"
              + " raw form",
          page ? "a web page" : "data of an unknown kind");
    }
    return end * SECTOR_BYTES;
  }
}
