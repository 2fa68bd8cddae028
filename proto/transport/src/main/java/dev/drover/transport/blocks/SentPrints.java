package dev.drover.transport.blocks;

import dev.drover.transport.blocks.Fingerprinter.Print;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.linux.ErrnoException;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** The fingerprint of each block as it was last offered, in a nameless file and not on the heap. */
final class SentPrints implements Closeable {
  final Fingerprinter fingerprinter = new Fingerprinter();

  private final SparseFile table;

  SentPrints(long blocks, Path scratchDirectory) throws IOException {
    table = createTable(scratchDirectory, blocks * Print.BYTES);
  }

  /** A name, however brief, is left behind by a process that is killed at that moment. */
  private static SparseFile createTable(Path directory, long bytes) throws IOException {
    try {
      return SparseFile.createNameless(directory, bytes);
    } catch (ErrnoException e) {
      if (e.errno() != ErrnoException.EOPNOTSUPP) {
        throw e;
      }
    }
    // Some file systems, such as NFS, cannot make a file without one.
    Path path = Files.createTempFile(directory, "hashes", null);
    try {
      return SparseFile.openForWriting(path, bytes);
    } finally {
      Files.delete(path);
    }
  }

  /** Returns the first block from {@code index} on that may have been offered with data. */
  long nextWithData(long index) throws IOException {
    return table.nextData(index * Print.BYTES) / Print.BYTES;
  }

  List<Print> get(Span span) throws IOException {
    ByteBuffer entries = ByteBuffer.allocate(Math.toIntExact(span.count() * Print.BYTES));
    table.read(span.first() * Print.BYTES, entries.array(), entries.capacity());
    List<Print> prints = new ArrayList<>();
    while (entries.hasRemaining()) {
      prints.add(new Print(entries.getLong(), entries.getLong()));
    }
    return prints;
  }

  void put(long first, List<Print> prints) throws IOException {
    ByteBuffer entries = ByteBuffer.allocate(prints.size() * Print.BYTES);
    prints.forEach(print -> entries.putLong(print.low()).putLong(print.high()));
    table.write(first * Print.BYTES, entries.array(), entries.capacity());
  }

  @Override
  public void close() throws IOException {
    table.close();
  }
}
