package dev.drover.agent.exports;

import dev.drover.agent.exports.files.ArrivedFiles;
import dev.drover.agent.exports.files.ImportLimits;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Decompression;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.agent.images.tar.TarEntry;
import dev.drover.agent.images.tar.TarReader;
import dev.drover.transport.errors.DroverException;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Unpacks an export's archive, whose files must all be at its top, or all in one directory. */
final class ArchiveUnpacker {
  private static final int MAX_DIRECTORY_ENTRIES = 8;

  private final ArrivedFiles files;
  private @Nullable List<String> directory;
  private int directoryEntries;

  private ArchiveUnpacker(ArrivedFiles files) {
    this.files = files;
  }

  /** Keeps long sparse maps in {@code mapFile}, which the caller deletes. */
  static void unpack(InputStream archive, ArrivedFiles files, ImportLimits limits, Path mapFile)
      throws IOException {
    var unpacker = new ArchiveUnpacker(files);
    try (InputStream content = Decompression.open(archive)) {
      var tar =
          TarReader.exact(
              unpacker.watchingSpace(content), new Allowance(limits.unpacked()), mapFile);
      for (TarEntry entry = tar.next(); entry != null; entry = tar.next()) {
        unpacker.unpack(entry, tar);
      }
    }
  }

  private void unpack(TarEntry entry, TarReader tar) throws IOException {
    List<String> names = namesOf(entry.name());
    switch (entry.type()) {
      case DIRECTORY -> {
        if (names.size() > 1 || ++directoryEntries > MAX_DIRECTORY_ENTRIES) {
          throw misplaced(entry);
        }
      }
      case FILE -> {
        requireBesideOthers(entry, names);
        try (SparseOutput output = files.create(names.getLast(), entry.size())) {
          tar.copyTo(output);
        }
      }
      default -> throw Refusal.notRegular(entry.name());
    }
  }

  private void requireBesideOthers(TarEntry entry, List<String> names) {
    if (names.isEmpty() || names.size() > 2) {
      throw misplaced(entry);
    }
    // macOS puts the attributes of a directory beside it, in a file with such a name.
    if (!names.getLast().startsWith("._")) {
      List<String> parent = names.subList(0, names.size() - 1);
      if (directory != null && !directory.equals(parent)) {
        throw misplaced(entry);
      }
      directory = parent;
    }
  }

  private InputStream watchingSpace(InputStream content) {
    return new FilterInputStream(content) {
      @Override
      public int read(byte[] into, int from, int length) throws IOException {
        files.makeRoomFor(length);
        return in.read(into, from, length);
      }
    };
  }

  private static List<String> namesOf(String path) {
    List<String> names =
        Arrays.stream(path.split("/", -1))
            .filter(name -> !name.isEmpty() && !name.equals("."))
            .toList();
    if (path.startsWith("/") || names.contains("..")) {
      throw Refusal.invalid(
          "the archive's entry %s leads outside the snapshot", Refusals.quote(path));
    }
    return names;
  }

  private static DroverException misplaced(TarEntry entry) {
    return Refusal.invalid(
        "the archive's entry %s is not beside the others; a snapshot's files are all at the top of"
            + " its archive, or all in one directory there",
        Refusals.quote(entry.name()));
  }
}
