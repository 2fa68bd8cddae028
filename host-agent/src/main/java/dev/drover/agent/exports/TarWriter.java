package dev.drover.agent.exports;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.transport.files.DataRuns;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.io.OutputStream;
import java.io.Writer;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.IntStream;

/** Writes a pax archive in which each file with zeros is a GNU sparse 1.0 entry. */
final class TarWriter {
  private static final int BLOCK_BYTES = 512;
  private static final int NUMBERS_OFFSET = 100;
  private static final int CHECKSUM_OFFSET = 148;
  private static final int MAGIC_OFFSET = 257;
  private static final long LARGEST_OCTAL_NUMBER = (1L << 33) - 1;
  private static final int OWNER_ONLY = 0600;
  private static final char REGULAR_FILE = '0';
  private static final char PAX_RECORDS = 'x';

  private final OutputStream out;
  private final long seconds;
  private final Path mapFile;

  /** The caller deletes {@code mapFile}, which holds one entry's map at a time. */
  TarWriter(OutputStream out, long epochSecond, Path mapFile) {
    this.out = out;
    this.seconds = Math.clamp(epochSecond, 0, LARGEST_OCTAL_NUMBER);
    this.mapFile = mapFile;
  }

  void add(String name, byte[] content) throws IOException {
    writeEntry(name, REGULAR_FILE, content);
  }

  /** Reads the file twice, since an entry's length and map come before its data. */
  void add(String name, SparseFile file) throws IOException {
    var map = new MapText(Files.newBufferedWriter(mapFile, US_ASCII), file.size());
    try (map) {
      DataRuns.scan(file, BLOCK_BYTES, (offset, _, _, length) -> map.add(offset, length));
    }
    if (map.dataBytes == file.size()) {
      writeHeaders(name, file.size(), "");
    } else {
      byte[] count = (map.extents + "\n").getBytes(US_ASCII);
      long mapBytes = count.length + Files.size(mapFile);
      // A tar that knows no sparse entries unpacks the packed form under this other name.
      writeHeaders(
          "GNUSparseFile.0/" + name,
          mapBytes + paddingAfter(mapBytes) + map.dataBytes,
          record("GNU.sparse.major", "1")
              + record("GNU.sparse.minor", "0")
              + record("GNU.sparse.name", name)
              + record("GNU.sparse.realsize", Long.toString(file.size())));
      out.write(count);
      Files.copy(mapFile, out);
      pad(mapBytes);
    }
    DataRuns.scan(file, BLOCK_BYTES, (_, buffer, from, length) -> out.write(buffer, from, length));
    pad(map.dataBytes);
  }

  /** Writes the mark that ends an archive. */
  void finish() throws IOException {
    out.write(new byte[2 * BLOCK_BYTES]);
  }

  private void writeHeaders(String name, long size, String records) throws IOException {
    boolean fits = size <= LARGEST_OCTAL_NUMBER;
    String all = fits ? records : records + record("size", Long.toString(size));
    if (!all.isEmpty()) {
      writeEntry("PaxHeaders.0/entry", PAX_RECORDS, all.getBytes(UTF_8));
    }
    writeHeader(name, REGULAR_FILE, fits ? size : 0);
  }

  private void writeEntry(String name, char type, byte[] content) throws IOException {
    writeHeader(name, type, content.length);
    out.write(content);
    pad(content.length);
  }

  private void writeHeader(String name, char type, long size) throws IOException {
    byte[] block = new byte[BLOCK_BYTES];
    ByteBuffer fields = ByteBuffer.wrap(block);
    fields.put(0, name.getBytes(US_ASCII));
    // The mode, owner, group, size, time, checksum and type. The checksum counts itself as blanks.
    String numbers =
        "%07o\0%07o\0%07o\0%011o\0%011o\0%8s%c"
            .formatted(OWNER_ONLY, 0, 0, size, seconds, "", type);
    fields.put(NUMBERS_OFFSET, numbers.getBytes(US_ASCII));
    fields.put(MAGIC_OFFSET, ("ustar\0" + "00").getBytes(US_ASCII));
    int sum = IntStream.range(0, BLOCK_BYTES).map(i -> block[i]).sum();
    fields.put(CHECKSUM_OFFSET, "%06o\0".formatted(sum).getBytes(US_ASCII));
    out.write(block);
  }

  private void pad(long length) throws IOException {
    out.write(new byte[paddingAfter(length)]);
  }

  private static int paddingAfter(long length) {
    return Math.floorMod(-length, BLOCK_BYTES);
  }

  /** A record starts with its length, which counts its own digits. */
  private static String record(String key, String value) {
    String rest = " " + key + "=" + value + "\n";
    int estimate = rest.length() + Integer.toString(rest.length()).length();
    return (rest.length() + Integer.toString(estimate).length()) + rest;
  }

  /** The lines of a sparse map, with neighbouring runs joined. */
  private static final class MapText implements Closeable {
    private final Writer text;
    private final long fileSize;
    private long start;
    private long end;
    private long extents;
    private long dataBytes;

    MapText(Writer text, long fileSize) {
      this.text = text;
      this.fileSize = fileSize;
    }

    void add(long offset, int length) throws IOException {
      if (offset != end) {
        endExtent();
        start = offset;
      }
      end = offset + length;
      dataBytes += length;
    }

    @Override
    public void close() throws IOException {
      try (text) {
        endExtent();
        // GNU tar gives a file the length at which its map ends.
        if (end < fileSize) {
          write(fileSize, 0);
        }
      }
    }

    private void endExtent() throws IOException {
      if (start < end) {
        write(start, end - start);
      }
    }

    private void write(long offset, long length) throws IOException {
      text.write(offset + "\n" + length + "\n");
      extents++;
    }
  }
}
