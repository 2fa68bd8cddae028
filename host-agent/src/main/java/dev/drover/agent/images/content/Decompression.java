package dev.drover.agent.images.content;

import static java.util.Objects.requireNonNullElse;

import com.github.luben.zstd.ZstdInputStreamNoFinalizer;
import dev.drover.transport.errors.DroverException;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.zip.GZIPInputStream;
import org.tukaani.xz.XZInputStream;

/** Reads a file that is plain, or compressed with gzip, xz or zstd. */
public final class Decompression {
  private static final int BUFFER_BYTES = 1 << 16;
  private static final int XZ_MEMORY_KIB = 128 * 1024;

  private Decompression() {}

  /** Opens the file's content. Damage is found at the latest when the stream is read to its end. */
  public static InputStream open(Path file) throws IOException {
    return open(Files.newInputStream(file));
  }

  /** Opens a stream's content. Closing the result closes the stream. */
  public static InputStream open(InputStream source) throws IOException {
    InputStream raw = new BufferedInputStream(source, BUFFER_BYTES);
    FileFormat format = FileFormat.UNMARKED;
    try {
      raw.mark(FileFormat.HEAD_BYTES);
      format = FileFormat.of(raw.readNBytes(FileFormat.HEAD_BYTES));
      raw.reset();
      return switch (format) {
        case GZIP -> blaming(format, new GZIPInputStream(raw, BUFFER_BYTES));
        case XZ -> blaming(format, new XZInputStream(raw, XZ_MEMORY_KIB));
        case ZSTD -> blaming(format, new ZstdInputStreamNoFinalizer(raw));
        default -> raw;
      };
    } catch (IOException e) {
      raw.close();
      throw damaged(format, e);
    }
  }

  /** Keeps a decoder's complaints apart from the failures of the host's disk. */
  private static InputStream blaming(FileFormat format, InputStream decoder) {
    InputStream decoded =
        new BulkInputStream() {
          @Override
          public int read(byte[] into, int offset, int length) {
            try {
              return decoder.read(into, offset, length);
            } catch (IOException e) {
              throw damaged(format, e);
            }
          }

          @Override
          public void close() throws IOException {
            decoder.close();
          }
        };
    return new BufferedInputStream(decoded, BUFFER_BYTES);
  }

  private static DroverException damaged(FileFormat format, IOException cause) {
    return Refusals.corrupt(
        "its %s data is damaged or cut short (%s); get a fresh copy",
        format, requireNonNullElse(cause.getMessage(), "it ends early"));
  }
}
