package dev.drover.agent.vmm.cloudhypervisor;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.Map;

/**
 * Drops from a migration the zero pages that the destination has as zero, which are all that it was
 * never sent with data. Its VMM does not hear of them, and so never touches that memory.
 *
 * <p>A request's table of ranges comes before its pages, and those may be all of memory. So what is
 * kept goes on as small requests, each with a table of its own.
 */
final class PageSieve {
  static final int PAGE_BYTES = 4096;
  static final int RANGE_BYTES = 16;

  /** With its header and table, a request of so many pages fills one message of the link. */
  private static final int MAX_PAGES = 255;

  private static final int PAGES_PER_SET = 1 << 18;
  private static final byte[] ZEROS = new byte[PAGE_BYTES];

  /** Takes a request. Both buffers are used again for the next. */
  @FunctionalInterface
  interface Sink {
    void accept(ByteBuffer table, ByteBuffer pages) throws IOException;
  }

  /** A bit for each page that has data on the destination, in a set for each GiB that has any. */
  private final Map<Long, BitSet> withData = new HashMap<>();

  private final byte[] incoming = new byte[MAX_PAGES * PAGE_BYTES];
  private final ByteBuffer pages = ByteBuffer.allocate(MAX_PAGES * PAGE_BYTES);
  private final ByteBuffer table =
      ByteBuffer.allocate(MAX_PAGES * RANGE_BYTES).order(ByteOrder.LITTLE_ENDIAN);
  private final Sink sink;

  /** Whether the next page follows the last one of the table, within one range of the source. */
  private boolean continues;

  PageSieve(Sink sink) {
    this.sink = sink;
  }

  /** Reads the pages of a well-formed table, and passes on those that the destination needs. */
  void sift(ByteBuffer ranges, InputStream from) throws IOException {
    while (ranges.hasRemaining()) {
      // Ranges are never joined, since two that touch may lie in different regions of memory.
      continues = false;
      long address = ranges.getLong();
      for (long left = ranges.getLong(); left > 0; ) {
        int length = (int) Math.min(left, incoming.length - Math.floorMod(address, PAGE_BYTES));
        if (from.readNBytes(incoming, 0, length) < length) {
          throw MigrationRelay.cutShort();
        }
        siftIncoming(address, length);
        address += length;
        left -= length;
      }
    }
    flush();
  }

  private void siftIncoming(long address, int length) throws IOException {
    for (int at = 0; at < length; ) {
      int size = Math.min(length - at, PAGE_BYTES - Math.floorMod(address + at, PAGE_BYTES));
      // Part of a page says nothing of the rest.
      boolean zero = size == PAGE_BYTES && Arrays.equals(incoming, at, at + size, ZEROS, 0, size);
      if (record(Long.divideUnsigned(address + at, PAGE_BYTES), !zero)) {
        keep(address + at, at, size);
      } else {
        continues = false;
      }
      at += size;
    }
  }

  /** Records whether a page has data, and returns whether it has or had. */
  private boolean record(long page, boolean hasData) {
    BitSet set = withData.computeIfAbsent(page / PAGES_PER_SET, _ -> new BitSet());
    int bit = (int) (page % PAGES_PER_SET);
    boolean hadData = set.get(bit);
    set.set(bit, hasData);
    return hasData || hadData;
  }

  private void keep(long address, int at, int size) throws IOException {
    if (pages.remaining() < size || !table.hasRemaining()) {
      flush();
    }
    if (continues) {
      int last = table.position() - Long.BYTES;
      table.putLong(last, table.getLong(last) + size);
    } else {
      table.putLong(address).putLong(size);
    }
    pages.put(incoming, at, size);
    continues = true;
  }

  private void flush() throws IOException {
    if (table.position() > 0) {
      sink.accept(table.flip(), pages.flip());
    }
    table.clear();
    pages.clear();
    continues = false;
  }
}
