package dev.drover.agent.images.tar;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.transport.errors.DroverException;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import org.jspecify.annotations.Nullable;

/**
 * Reads ustar, pax and GNU tar streams, with their sparse files.
 *
 * <p>Commons Compress decodes pax records as UTF-8, which ruins file capabilities, ACLs and names
 * in other encodings. This reader keeps every byte.
 */
public final class TarReader {
  private static final int MOST_HEADER_BYTES = 1 << 20;
  private static final int MOST_RUNS = 1 << 18;
  private static final int SPARSE_FIELD_BYTES = 12;
  private static final String SPARSE_MAP = "GNU.sparse.map";

  /** A part of a file that the stream holds. What no run covers is a hole. */
  private record Run(long offset, long length) {}

  private final InputStream stream;
  private final Allowance allowance;
  private final Map<String, String> globalRecords = new HashMap<>();
  private final byte[] buffer = new byte[1 << 16];
  private final List<Run> runs = new ArrayList<>();
  private long size;
  private long unread;
  private long position;

  /** Makes a reader that spends {@code allowance} on the stream's bytes, and on holes. */
  public TarReader(InputStream stream, Allowance allowance) {
    this.stream = allowance.meter(stream);
    this.allowance = allowance;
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
        case 'x' -> records.putAll(parseRecords(text));
        default -> {
          globalRecords.putAll(parseRecords(text));
          globalRecords.keySet().retainAll(Set.of("uid", "gid", "mtime"));
          records.putAll(globalRecords);
        }
      }
    }
    stream.transferTo(OutputStream.nullOutputStream());
    return null;
  }

  /** Writes the content of the member that {@link #next} returned. */
  public void copyTo(SparseOutput output) throws IOException {
    long start = output.position();
    for (Run run : runs) {
      output.skip(start + run.offset() - output.position());
      copy(run.length(), output);
      unread -= run.length();
    }
    output.skip(start + size - output.position());
  }

  private @Nullable Header nextHeader() throws IOException {
    copy(unread, OutputStream.nullOutputStream());
    unread = 0;
    // Some writers end the stream with the last file's last byte.
    position += stream.readNBytes(Math.floorMod(-position, Header.BYTES)).length;
    byte[] block = stream.readNBytes(Header.BYTES);
    position += block.length;
    var header = new Header(Arrays.copyOf(block, Header.BYTES));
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
            Header.decimal(records, "GNU.sparse.realsize")
                .or(() -> Header.decimal(records, "GNU.sparse.size"))
                .orElseGet(() -> header.flag() == 'S' ? header.number(483, 12) : stored));
    size = entry.size();
    allowance.expect(size);
    runs.clear();
    if (entry.type() == TarEntry.Type.FILE) {
      unread = stored;
      readRuns(header, records);
      checkRuns();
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
    } else if (records.containsKey("GNU.sparse.realsize")) {
      long start = position;
      for (long count = readLine(); count > 0; count--) {
        addRun(readLine(), readLine());
      }
      copy(Math.floorMod(-position, Header.BYTES), OutputStream.nullOutputStream());
      unread -= position - start;
    } else if (records.containsKey(SPARSE_MAP)) {
      String[] numbers = records.get(SPARSE_MAP).split(",", -1);
      for (int i = 0; i + 1 < numbers.length; i += 2) {
        addRun(Header.decimal(numbers[i]), Header.decimal(numbers[i + 1]));
      }
    } else {
      addRun(0, unread);
    }
  }

  private void addRuns(Header block, int offset, int count) {
    for (int i = 0; i < count; i++) {
      int at = offset + 2 * i * SPARSE_FIELD_BYTES;
      if (block.isSet(at)) {
        addRun(
            block.number(at, SPARSE_FIELD_BYTES),
            block.number(at + SPARSE_FIELD_BYTES, SPARSE_FIELD_BYTES));
      }
    }
  }

  private void addRun(long offset, long length) {
    if (runs.size() == MOST_RUNS) {
      throw Refusals.pastLimit(
          "a sparse file in it has more than the limit of %d parts", MOST_RUNS);
    }
    runs.add(new Run(offset, length));
  }

  private void checkRuns() {
    long end = 0;
    long total = 0;
    for (Run run : runs) {
      if (run.offset() < end || run.length() < 0 || run.length() > size - run.offset()) {
        throw Header.malformed("the parts of a sparse file overlap, or lie outside it");
      }
      end = run.offset() + run.length();
      total += run.length();
    }
    if (total != unread) {
      throw Header.malformed("the parts of a sparse file do not add up");
    }
  }

  private long readLine() throws IOException {
    var digits = new StringBuilder();
    for (byte next = read(1)[0]; next != '\n' && digits.length() < 20; next = read(1)[0]) {
      digits.append((char) next);
    }
    return Header.decimal(digits.toString());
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

  /** Reads records of the form "LENGTH KEY=VALUE\n", whose length counts all of that. */
  private static Map<String, String> parseRecords(String text) {
    Map<String, String> records = new HashMap<>();
    StringJoiner oldSparseMap = new StringJoiner(",");
    for (int at = 0; at < text.length() && text.charAt(at) != '\0'; ) {
      int space = text.indexOf(' ', at);
      int equals = text.indexOf('=', at);
      long end = space < 0 ? -1 : at + Header.decimal(text.substring(at, space));
      if (equals <= space || end <= equals + 1 || end > text.length()) {
        throw Header.malformed("a pax record has a wrong length");
      }
      at = (int) end;
      String key = text.substring(space + 1, equals);
      String value = text.substring(equals + 1, at - 1);
      if (key.equals("GNU.sparse.offset") || key.equals("GNU.sparse.numbytes")) {
        oldSparseMap.add(value);
      } else if (!value.isEmpty() || key.startsWith("SCHILY.xattr.")) {
        records.put(key, value);
      }
    }
    if (oldSparseMap.length() > 0) {
      records.put(SPARSE_MAP, oldSparseMap.toString());
    }
    return records;
  }

  private static DroverException cutShort() {
    return Refusals.corrupt("the tar archive is cut short; get a fresh copy");
  }
}
