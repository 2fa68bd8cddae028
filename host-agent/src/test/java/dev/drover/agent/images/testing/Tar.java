package dev.drover.agent.images.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveOutputStream;
import org.apache.commons.compress.archivers.tar.TarConstants;

/** Builds a tar stream with another implementation than the one under test. */
public final class Tar {
  private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
  private final TarArchiveOutputStream tar = new TarArchiveOutputStream(bytes, ISO_8859_1.name());

  public Tar() {
    tar.setLongFileMode(TarArchiveOutputStream.LONGFILE_GNU);
    tar.setBigNumberMode(TarArchiveOutputStream.BIGNUMBER_STAR);
  }

  public static TarArchiveEntry entry(String name, byte type) {
    var entry = new TarArchiveEntry(name, type, true);
    entry.setModTime(0);
    return entry;
  }

  public Tar file(String name, String content) {
    return file(name, content.getBytes(ISO_8859_1));
  }

  public Tar file(String name, byte[] content) {
    return add(entry(name, TarConstants.LF_NORMAL), content);
  }

  public Tar directory(String name) {
    return add(entry(name + "/", TarConstants.LF_DIR), new byte[0]);
  }

  public Tar symlink(String name, String target) {
    return link(entry(name, TarConstants.LF_SYMLINK), target);
  }

  public Tar hardLink(String name, String target) {
    return link(entry(name, TarConstants.LF_LINK), target);
  }

  public Tar add(TarArchiveEntry entry, byte[] content) {
    try {
      entry.setSize(content.length);
      tar.putArchiveEntry(entry);
      tar.write(content);
      tar.closeArchiveEntry();
      return this;
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  public byte[] bytes() {
    try {
      tar.close();
      return bytes.toByteArray();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private Tar link(TarArchiveEntry entry, String target) {
    entry.setLinkName(target);
    return add(entry, new byte[0]);
  }
}
