package dev.drover.agent.console;

import com.google.protobuf.ByteString;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ConsoleOutput;
import java.io.Closeable;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A console's output on disk, in a few files that are each named for the offset of their first
 * byte. So the files alone say where the offsets go on after a crash.
 */
final class ConsoleLog implements Closeable {
  private static final Logger log = LoggerFactory.getLogger(ConsoleLog.class);
  private static final Pattern SEGMENT_NAME = Pattern.compile("(\\d{19})\\.log");
  private static final int SEGMENTS_KEPT = 4;
  private static final int READ_BYTES = 256 << 10;

  private final Path directory;
  private final long segmentBytes;

  /** Maps each segment's first offset to its length. */
  private final NavigableMap<Long, Long> segments = new TreeMap<>();

  private @Nullable OutputStream current;
  private boolean failing;

  ConsoleLog(Path directory, long capacity) throws IOException {
    this.directory = directory;
    this.segmentBytes = capacity / SEGMENTS_KEPT;
    Files.createDirectories(directory);
    for (Path file : DurableFiles.list(directory)) {
      Matcher name = SEGMENT_NAME.matcher(String.valueOf(file.getFileName()));
      if (name.matches()) {
        segments.put(Long.parseLong(name.group(1)), Files.size(file));
      }
    }
  }

  synchronized long end() {
    return segments.isEmpty() ? 0 : segments.lastKey() + segments.lastEntry().getValue();
  }

  /** Appends output. A failure, such as a full disk, leaves a gap and does not stop the console. */
  synchronized void append(long offset, ByteString data) {
    try {
      if (segments.isEmpty()
          || offset != end()
          || segments.lastEntry().getValue() >= segmentBytes) {
        rotate(offset);
      }
      if (current == null) {
        current = new FileOutputStream(segment(segments.lastKey()).toFile(), true);
      }
      data.writeTo(current);
      segments.merge(segments.lastKey(), (long) data.size(), Long::sum);
      failing = false;
    } catch (IOException e) {
      if (!failing) {
        log.warn("Cannot write the console log in {}: {}", directory, e.getMessage());
      }
      failing = true;
    }
  }

  /** Returns the first logged output at or after {@code offset}, if there is any. */
  synchronized Optional<ConsoleOutput> read(long offset) throws IOException {
    for (Map.Entry<Long, Long> segment : segments.entrySet()) {
      long from = Math.max(offset, segment.getKey());
      long available = segment.getKey() + segment.getValue() - from;
      if (available > 0) {
        byte[] data = new byte[(int) Math.min(available, READ_BYTES)];
        try (var file = new RandomAccessFile(segment(segment.getKey()).toFile(), "r")) {
          file.seek(from - segment.getKey());
          file.readFully(data);
        }
        return Optional.of(
            ConsoleOutput.newBuilder().setOffset(from).setData(ByteString.copyFrom(data)).build());
      }
    }
    return Optional.empty();
  }

  @Override
  public synchronized void close() throws IOException {
    OutputStream open = current;
    current = null;
    if (open != null) {
      open.close();
    }
  }

  private void rotate(long offset) throws IOException {
    close();
    // A run of failed writes must not push out the segments that have data.
    if (!segments.isEmpty() && segments.lastEntry().getValue() == 0) {
      Files.deleteIfExists(segment(segments.pollLastEntry().getKey()));
    }
    segments.put(offset, 0L);
    while (segments.size() > SEGMENTS_KEPT) {
      Files.deleteIfExists(segment(segments.pollFirstEntry().getKey()));
    }
  }

  private Path segment(long offset) {
    return directory.resolve(String.format(Locale.ROOT, "%019d.log", offset));
  }
}
