package dev.drover.settings;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import java.io.IOException;
import java.io.InputStream;
import java.io.StringReader;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import org.yaml.snakeyaml.Yaml;
import org.yaml.snakeyaml.error.MarkedYAMLException;
import org.yaml.snakeyaml.error.YAMLException;
import org.yaml.snakeyaml.nodes.Node;

/**
 * Reads and writes a record as a YAML file, one snake_case key to a component.
 *
 * <p>A component is a {@code String}, {@code Path} (relative to the file), {@code Integer}, {@code
 * Long}, {@code Double}, {@code Boolean}, {@code Duration}, {@link DataSize}, {@link Address}, an
 * enum, a record, or a {@code List} or string-keyed {@code Map} of these. The component's type
 * alone decides how text is read, so {@code no} and {@code 1.10} stay strings where a string is
 * wanted. An absent or empty key arrives as null, for the record to default or refuse.
 */
public final class SettingsFile {
  private static final DataSize LARGEST = new DataSize(1 << 20);

  private SettingsFile() {}

  /**
   * Reads {@code file}, which may be UTF-8 or UTF-16, with any line ending.
   *
   * @throws SettingsException naming the file and line, for broken YAML, an unknown or repeated
   *     key, a wrong type, or an {@link IllegalArgumentException} from a record's constructor
   */
  public static <T extends Record> T read(Path file, Class<T> type) {
    return new RecordReader(file, true).read(parse(file), type);
  }

  /** Reads the keys that {@code type} has from another program's file, and ignores the rest. */
  public static <T extends Record> T readPart(Path file, Class<T> type) {
    return new RecordReader(file, false).read(parse(file), type);
  }

  /**
   * Replaces {@code file} atomically and durably, readable by its owner alone. Null components are
   * left out, and missing directories are made.
   *
   * @throws SettingsException if the file cannot be written
   */
  public static void write(Path file, Record settings) {
    Path directory = file.toAbsolutePath().resolveSibling("");
    try {
      Files.createDirectories(directory);
      Path draft = Files.createTempFile(directory, ".settings", ".tmp"); // Made with mode 0600.
      try {
        Files.writeString(draft, RecordWriter.toYaml(settings), UTF_8);
        sync(draft);
        Files.move(draft, file, ATOMIC_MOVE);
        sync(directory);
      } finally {
        Files.deleteIfExists(draft);
      }
    } catch (IOException e) {
      throw new SettingsException("cannot write %s: %s".formatted(file, reason(e)), e);
    }
  }

  private static byte[] load(Path file) {
    try (InputStream in = Files.newInputStream(file)) {
      byte[] bytes = in.readNBytes(Math.toIntExact(LARGEST.bytes()));
      if (in.read() >= 0) {
        throw new SettingsException(
            "%s is over %s, too large to be a settings file".formatted(file, LARGEST));
      }
      return bytes;
    } catch (IOException e) {
      throw new SettingsException("cannot read %s: %s".formatted(file, reason(e)), e);
    }
  }

  private static @Nullable Node parse(Path file) {
    String text = TextDecoder.decode(file, load(file));
    try {
      return new Yaml().compose(new StringReader(text));
    } catch (MarkedYAMLException e) {
      String problem =
          e.getContext() == null ? e.getProblem() : e.getContext() + ", " + e.getProblem();
      throw new SettingsException(
          "%s:%d: not valid YAML: %s"
              .formatted(file, e.getProblemMark().getLine() + 1, problem.replace('\n', ' ')),
          e);
    } catch (YAMLException e) {
      throw new SettingsException("%s: not valid YAML: %s".formatted(file, e.getMessage()), e);
    }
  }

  private static void sync(Path path) throws IOException {
    try (FileChannel channel = FileChannel.open(path)) {
      channel.force(true);
    }
  }

  private static String reason(IOException failure) {
    return switch (failure) {
      case NoSuchFileException _ -> "no such file";
      case AccessDeniedException _ -> "permission denied";
      case FileSystemException e when e.getReason() != null -> e.getReason();
      default -> String.valueOf(failure.getMessage());
    };
  }
}
