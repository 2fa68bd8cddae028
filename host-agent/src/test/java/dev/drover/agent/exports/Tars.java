package dev.drover.agent.exports;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.Map;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveOutputStream;
import org.apache.commons.compress.archivers.tar.TarConstants;

/** Builds archives entry by entry, with Commons Compress. */
final class Tars {
  private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
  private final TarArchiveOutputStream tar = new TarArchiveOutputStream(bytes);

  @CanIgnoreReturnValue
  Tars file(String name, byte[] content, Map<String, String> paxRecords) throws IOException {
    var entry = new TarArchiveEntry(name, true);
    paxRecords.forEach(entry::addPaxHeader);
    entry.setSize(content.length);
    tar.putArchiveEntry(entry);
    tar.write(content);
    tar.closeArchiveEntry();
    return this;
  }

  @CanIgnoreReturnValue
  Tars file(String name, String content) throws IOException {
    return file(name, content.getBytes(UTF_8), Map.of());
  }

  Tars special(String name, byte type) throws IOException {
    var entry = new TarArchiveEntry(name, type);
    entry.setLinkName(type == TarConstants.LF_FIFO ? "" : "elsewhere");
    tar.putArchiveEntry(entry);
    tar.closeArchiveEntry();
    return this;
  }

  byte[] toBytes() throws IOException {
    tar.close();
    return bytes.toByteArray();
  }

  /** Returns only the header of a file, as the start of an archive. */
  static byte[] announcing(String name, long size) throws IOException {
    var bytes = new ByteArrayOutputStream();
    var tar = new TarArchiveOutputStream(bytes);
    tar.setBigNumberMode(TarArchiveOutputStream.BIGNUMBER_STAR);
    var entry = new TarArchiveEntry(name);
    entry.setSize(size);
    tar.putArchiveEntry(entry);
    return bytes.toByteArray();
  }
}
