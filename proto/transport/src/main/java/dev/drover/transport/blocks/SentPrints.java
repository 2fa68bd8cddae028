package dev.drover.transport.blocks;

import dev.drover.transport.blocks.Fingerprinter.Print;
import dev.drover.transport.files.SparseFile;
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
    Path path = Files.createTempFile(scratchDirectory, "hashes", null);
    try {
      table = SparseFile.openForWriting(path, blocks * Print.BYTES);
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
