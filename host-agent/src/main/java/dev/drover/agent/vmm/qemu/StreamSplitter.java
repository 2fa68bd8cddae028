package dev.drover.agent.vmm.qemu;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.files.SparseFile;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;

/**
 * Takes the guest's boot memory out of a QEMU migration stream, into a plain sparse file. What is
 * left is still a valid stream, for a QEMU that maps that file as its memory.
 *
 * <pre>
 *   magic, version   CONFIGURATION   START "ram" …   PART …   END …   the devices, which are opaque
 * </pre>
 *
 * <p>Each of the three kinds of section is a run of records: an offset with flags in its low bits,
 * the name of a block of memory unless it is the last record's, and a page or its one repeated
 * byte.
 */
final class StreamSplitter {
  /** The name that QEMU gives the boot memory. */
  static final String BOOT_MEMORY = "pc.ram";

  private static final int PAGE_BYTES = 4096;
  private static final int BUFFER_BYTES = 1 << 20;

  private static final int START = 0x01;
  private static final int PART = 0x02;
  private static final int END = 0x03;
  private static final int CONFIGURATION = 0x07;
  private static final int FOOTER = 0x7e;

  private static final int ZERO_PAGE = 0x02;
  private static final int BLOCK_LIST = 0x04;
  private static final int PAGE = 0x08;
  private static final int END_OF_SECTION = 0x10;
  private static final int SAME_BLOCK = 0x20;

  private final DataInputStream in;
  private final DataOutputStream rest;
  private final SparseFile memory;
  private String block = "";

  // Pages that follow each other are written at once.
  private final byte[] run = new byte[BUFFER_BYTES];
  private long runOffset;
  private int runBytes;
  private long writtenEnd;

  private StreamSplitter(InputStream stream, SparseFile memory, OutputStream rest) {
    this.in = new DataInputStream(new BufferedInputStream(stream, BUFFER_BYTES));
    this.rest = new DataOutputStream(new BufferedOutputStream(rest, BUFFER_BYTES));
    this.memory = memory;
  }

  /** Reads a stream to its end. {@code memory} is all zero, and has the boot memory's size. */
  static void split(InputStream stream, SparseFile memory, OutputStream rest) throws IOException {
    new StreamSplitter(stream, memory, rest).split();
  }

  private void split() throws IOException {
    pass(2 * Integer.BYTES);
    int section;
    do {
      section = passByte();
      switch (section) {
        case CONFIGURATION -> pass(passInt());
        case START -> {
          passInt();
          expect(passName().equals("ram"), "section");
          pass(2 * Integer.BYTES);
          splitRecords();
        }
        case PART, END -> {
          passInt();
          splitRecords();
        }
        default -> throw unknown("section");
      }
    } while (section != END);
    writeRun();
    in.transferTo(rest);
    rest.flush();
  }

  private void splitRecords() throws IOException {
    long header;
    do {
      header = in.readLong();
      long offset = header & -PAGE_BYTES;
      switch ((int) (header - offset) & ~SAME_BLOCK) {
        case ZERO_PAGE, PAGE -> splitPage(header, offset);
        case BLOCK_LIST -> {
          rest.writeLong(header);
          passBlockList(offset);
        }
        case END_OF_SECTION -> rest.writeLong(header);
        default -> throw unknown("record");
      }
    } while (header != END_OF_SECTION);
    expect(passByte() == FOOTER, "footer");
    passInt();
  }

  private void passBlockList(long totalBytes) throws IOException {
    for (long listed = 0; listed < totalBytes; ) {
      String name = passName();
      long size = in.readLong();
      expect(!name.equals(BOOT_MEMORY) || size == memory.size(), "memory size");
      rest.writeLong(size);
      listed += size;
    }
  }

  private void splitPage(long header, long offset) throws IOException {
    boolean named = (header & SAME_BLOCK) == 0;
    boolean zero = (header & ZERO_PAGE) != 0;
    if (named) {
      block = readName();
    }
    if (!block.equals(BOOT_MEMORY)) {
      rest.writeLong(header);
      if (named) {
        writeName(block);
      }
      pass(zero ? 1 : PAGE_BYTES);
    } else if (zero) {
      expect(in.readByte() == 0, "filler");
      clearPage(offset);
    } else {
      takePage(offset);
    }
  }

  private void takePage(long offset) throws IOException {
    if (offset != runOffset + runBytes || runBytes == run.length) {
      writeRun();
      runOffset = offset;
    }
    in.readFully(run, runBytes, PAGE_BYTES);
    runBytes += PAGE_BYTES;
    writtenEnd = Math.max(writtenEnd, offset + PAGE_BYTES);
  }

  /** Pages come in order, so only one that comes a second time can have been written. */
  private void clearPage(long offset) throws IOException {
    if (offset < writtenEnd) {
      writeRun();
      memory.zero(offset, PAGE_BYTES);
    }
  }

  private void writeRun() throws IOException {
    memory.write(runOffset, run, runBytes);
    runBytes = 0;
  }

  private void pass(int count) throws IOException {
    byte[] bytes = new byte[count];
    in.readFully(bytes);
    rest.write(bytes);
  }

  private int passByte() throws IOException {
    int value = in.readUnsignedByte();
    rest.write(value);
    return value;
  }

  @CanIgnoreReturnValue
  private int passInt() throws IOException {
    int value = in.readInt();
    rest.writeInt(value);
    return value;
  }

  private String passName() throws IOException {
    String name = readName();
    writeName(name);
    return name;
  }

  private String readName() throws IOException {
    return new String(in.readNBytes(in.readUnsignedByte()), ISO_8859_1);
  }

  private void writeName(String name) throws IOException {
    rest.write(name.length());
    rest.writeBytes(name);
  }

  private static void expect(boolean condition, String what) throws IOException {
    if (!condition) {
      throw unknown(what);
    }
  }

  private static IOException unknown(String what) {
    return new IOException("QEMU's migration stream has an unexpected " + what);
  }
}
