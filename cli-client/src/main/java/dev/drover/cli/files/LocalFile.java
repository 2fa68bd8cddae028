package dev.drover.cli.files;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DataRuns;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.AccessMode;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;

/** A file that is being downloaded. It takes its name only once it is whole. */
public final class LocalFile implements AutoCloseable {
  /** Leaves out setuid, setgid and sticky: they would act for another owner on the other side. */
  private static final int PERMISSION_BITS = 0777;

  private static final int USUAL_MODE = 0644;
  private static final String MODE = "unix:mode";
  private static final ByteString ZEROS = ByteString.copyFrom(new byte[DataRuns.WINDOW_BYTES]);

  private final Path target;
  private final @Nullable Path draft;
  private final FileChannel channel;

  private LocalFile(Path target, @Nullable Path draft) throws IOException {
    this.target = target;
    this.draft = draft;
    this.channel = FileChannel.open(requireNonNullElse(draft, target), StandardOpenOption.WRITE);
  }

  /** Follows a link, and writes straight to a device or a pipe, since neither is to be replaced. */
  public static LocalFile create(Path file) throws IOException {
    boolean exists = Files.exists(file);
    if (exists && !Files.isRegularFile(file)) {
      return new LocalFile(file, null);
    }
    Path target = exists ? file.toRealPath() : file.toAbsolutePath();
    Path directory = requireNonNull(target.getParent());
    directory.getFileSystem().provider().checkAccess(directory, AccessMode.WRITE);
    Path draft = Files.createTempFile(directory, ".drover-", ".part");
    draft.toFile().deleteOnExit(); // For Ctrl+C.
    return new LocalFile(target, draft);
  }

  /** Returns the permissions that a copy of {@code file} should have; a pipe's say nothing. */
  public static OptionalInt modeOf(Path file) throws IOException {
    return Files.isRegularFile(file)
        ? OptionalInt.of((int) Files.getAttribute(file, MODE) & PERMISSION_BITS)
        : OptionalInt.empty();
  }

  public void append(ByteString data) {
    try {
      data.writeTo(Channels.newOutputStream(channel));
    } catch (IOException e) {
      throw DroverException.from(e).withContext("cannot write " + target);
    }
  }

  /** Like {@link #append}, but long runs of zeros become holes. */
  public void appendSparsely(ByteString data) {
    for (int at = 0; at < data.size(); at += ZEROS.size()) {
      ByteString piece = data.substring(at, Math.min(data.size(), at + ZEROS.size()));
      if (draft != null && piece.equals(ZEROS)) {
        skip(piece.size());
      } else {
        append(piece);
      }
    }
  }

  public void finish(OptionalInt mode) throws IOException {
    if (draft != null) {
      if (channel.size() < channel.position()) { // A hole at the end needs a byte to count.
        channel.write(ByteBuffer.allocate(1), channel.position() - 1);
      }

      Files.setAttribute(draft, MODE, mode.orElse(USUAL_MODE) & PERMISSION_BITS);
      channel.force(true);
      Files.move(draft, target, StandardCopyOption.ATOMIC_MOVE);
      Path directory = requireNonNull(target.getParent());
      if (Files.isReadable(directory)) { // A drop box cannot be opened, so it cannot be synced.
        DurableFiles.sync(directory);
      }
    }
  }

  @Override
  public void close() throws IOException {
    try (channel) {
      if (draft != null) {
        Files.deleteIfExists(draft);
      }
    }
  }

  private void skip(int bytes) {
    try {
      channel.position(channel.position() + bytes);
    } catch (IOException e) {
      throw DroverException.from(e).withContext("cannot write " + target);
    }
  }
}
