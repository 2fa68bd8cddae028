package dev.drover.agent.images.tar;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.transport.errors.DroverException;
import java.io.BufferedOutputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Reads ustar, pax and GNU tar streams, with their sparse files.
 *
 * <p>Commons Compress decodes pax records as UTF-8, which ruins file capabilities, ACLs and names
 * in other encodings. It also keeps sparse maps on the heap, and fails on a sparse file of 2 GiB or
 * more. This reader keeps every byte.
 */
public final class TarReader {
  private static final int MOST_HEADER_BYTES = 1 << 20;
  private static final int SPARSE_FIELD_BYTES = 12;
  private static final int MOST_DIGITS = 18;
  private static final byte[] SHORTEST_HOLE = new byte[4096];

  private final InputStream stream;
  private final Allowance allowance;
  private final boolean exact;
  private final @Nullable Path mapFile;
  private final Map<String, String> globalRecords = new HashMap<>();
  private final byte[] buffer = new byte[1 << 16];
  private SparseMap runs = new SparseMap(0, null);
  private long size;
  private long unread;
  private long position;

  /** Makes a reader that spends {@code allowance} on the stream's bytes, and on holes. */
  public TarReader(InputStream stream, Allowance allowance) {
    this(stream, allowance, false, null);
  }

  private TarReader(
      InputStream stream, Allowance allowance, boolean exact, @Nullable Path mapFile) {
    this.stream = allowance.meter(stream);
    this.allowance = allowance;
    this.exact = exact;
    this.mapFile = mapFile;
  }

  /**
   * Returns a reader for a stream that no digest covers: it also wants the end mark, and zeros in
   * all padding. It keeps long sparse maps in {@code mapFile}, which must exist.
   */
  public static TarReader exact(InputStream stream, Allowance allowance, Path mapFile) {
    return new TarReader(stream, allowance, true, mapFile);
  }

  /** Returns the next member; or null, once the stream has been read to its very end. */
  public @Nullable TarEntry next() throws IOException {
    Map<String, String> records = new HashMap<>(globalRecords);
    long headerBytes = 0;
    for (Header header = nextHeader(); header != null; header = nextHeader()) {
      if ("xgLK".indexOf(header.flag()) < 0) {
        return begin(header, records);
      }
      long length = header.storedSize();
      headerBytes += Header.BYTES + Math.min(length, MOST_HEADER_BYTES);
      if (length < 0 || headerBytes > MOST_HEADER_BYTES) {
        throw Refusals.pastLimit("a file in it has headers past the limit of 1 MiB");
      }
      String text = new String(read((int) length), ISO_8859_1);
      switch (header.flag()) {
        case 'L' -> records.put("path", Header.untilNul(text));
        case 'K' -> records.put("linkpath", Header.untilNul(text));
        case 'x' -> records.putAll(PaxRecords.parse(text));
        default -> {
          globalRecords.putAll(PaxRecords.parse(text));
          globalRecords.keySet().retainAll(Set.of("uid", "gid", "mtime"));
          records.putAll(globalRecords);
        }
      }
    }
    readToEnd();
    return null;
  }

  /** Writes the content of the member that {@link #next} returned. */
  public void copyTo(SparseOutput output) throws IOException {
    long start = output.position();
    // Runs that are too close for a hole between them are gathered into one write.
    var gathered = new BufferedOutputStream(output, Math.clamp(size, 1, buffer.length));
    runs.forEach(
        (gap, length) -> {
          if (gap < SHORTEST_HOLE.length) {
            gathered.write(SHORTEST_HOLE, 0, (int) gap);
          } else {
            gathered.flush();
            output.skip(gap);
          }
          copy(length, gathered);
          unread -= length;
        });
    gathered.flush();
    output.skip(start + size - output.position());
  }

  private @Nullable Header nextHeader() throws IOException {
    copy(unread, OutputStream.nullOutputStream());
    unread = 0;
    // Some writers end the stream with the last file's last byte.
    skipPadding();
    byte[] block = stream.readNBytes(Header.BYTES);
    position += block.length;
    var header = new Header(Arrays.copyOf(block, Header.BYTES));
    if (exact && block.length < Header.BYTES) {
      throw cutShort();
    }
    if (header.isBlank()) {
      return null;
    }
    if (block.length < Header.BYTES && position > Header.BYTES) {
      throw cutShort();
    }
    if (!header.hasValidChecksum()) {
      throw Header.malformed("a header has a wrong checksum");
    }
    return header;
  }

  private TarEntry begin(Header header, Map<String, String> records) throws IOException {
    long stored = Header.decimal(records, "size").orElseGet(header::storedSize);
    TarEntry entry =
        header.toEntry(
            records,
            PaxRecords.sparseSize(records)
                .orElseGet(() -> header.flag() == 'S' ? header.number(483, 12) : stored));
    size = entry.size();
    allowance.expect(size);
    runs = new SparseMap(size, mapFile);
    if (entry.type() == TarEntry.Type.FILE) {
      unread = stored;
      readRuns(header, records);
      if (runs.dataBytes() != unread) {
        throw Header.malformed("the parts of a sparse file do not add up");
      }
      allowance.spend(size - unread);
    }
    return entry;
  }

  private void readRuns(Header header, Map<String, String> records) throws IOException {
    if (header.flag() == 'S') {
      addRuns(header, 386, 4);
      for (boolean more = header.isSet(482); more; ) {
        var extension = new Header(read(Header.BYTES));
        addRuns(extension, 0, 21);
        more = extension.isSet(504);
      }
    } else if (PaxRecords.hasMapInContent(records)) {
      long start = position;
      for (long count = readLine(); count > 0; count--) {
        runs.add(readLine(), readLine());
      }
      if (!skipPadding()) {
        throw cutShort();
      }
      unread -= position - start;
    } else if (PaxRecords.hasMap(records)) {
      PaxRecords.readMap(records, runs);
    } else {
      runs.add(0, unread);
    }
  }

  private void addRuns(Header block, int offset, int count) throws IOException {
    for (int i = 0; i < count; i++) {
      int at = offset + 2 * i * SPARSE_FIELD_BYTES;
      if (block.isSet(at)) {
        runs.add(
            block.number(at, SPARSE_FIELD_BYTES),
            block.number(at + SPARSE_FIELD_BYTES, SPARSE_FIELD_BYTES));
      }
    }
  }

  private long readLine() throws IOException {
    long number = 0;
    for (int digits = 0; ; digits++) {
      copy(1, OutputStream.nullOutputStream());
      if (buffer[0] == '\n' && digits > 0) {
        return number;
      }
      if (buffer[0] < '0' || buffer[0] > '9' || digits == MOST_DIGITS) {
        throw Header.malformed("the map of a sparse file has something that is not a number");
      }
      number = number * 10 + (buffer[0] - '0');
    }
  }

  /** Returns whether the stream reaches to the end of the block. */
  @CanIgnoreReturnValue
  private boolean skipPadding() throws IOException {
    int length = Math.floorMod(-position, Header.BYTES);
    return skip(length) == length;
  }

  private void readToEnd() throws IOException {
    if (skip(Long.MAX_VALUE) < Header.BYTES && exact) {
      throw cutShort();
    }
  }

  /**
   * Passes over at most {@code length} bytes that mean nothing, and returns how many there were.
   */
  private long skip(long length) throws IOException {
    long start = position;
    int count;
    do {
      count =
          stream.readNBytes(buffer, 0, (int) Math.min(length - (position - start), buffer.length));
      position += count;
      for (int i = 0; exact && i < count; i++) {
        if (buffer[i] != 0) {
          throw Header.malformed("its padding is not zero");
        }
      }
    } while (count > 0);
    return position - start;
  }

  private byte[] read(int length) throws IOException {
    var bytes = new ByteArrayOutputStream(length);
    copy(length, bytes);
    return bytes.toByteArray();
  }

  private void copy(long length, OutputStream output) throws IOException {
    for (long left = length; left > 0; left -= buffer.length) {
      int wanted = (int) Math.min(left, buffer.length);
      if (stream.readNBytes(buffer, 0, wanted) < wanted) {
        throw cutShort();
      }
      output.write(buffer, 0, wanted);
    }
    position += length;
  }

  private static DroverException cutShort() {
    return Refusals.corrupt("the tar archive is cut short; get a fresh copy");
  }
}
