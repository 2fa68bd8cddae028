package dev.drover.agent.guestagent;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.nio.charset.StandardCharsets.US_ASCII;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HexFormat;

/**
 * A program for x86-64 Linux that has the kernel derive its random numbers anew from its entropy
 * pool. What is written to /dev/urandom only joins that pool, and changes no output for up to a
 * minute; and no tool that every guest has makes the one call that does.
 */
final class Reseeder {
  private static final byte[] CODE =
      HexFormat.of()
          .parseHex(
              "b810000000" // mov eax, SYS_ioctl
                  + "31ff" // xor edi, edi: standard input, which must be /dev/urandom
                  + "be07520000" // mov esi, RNDRESEEDCRNG
                  + "0f05" // syscall
                  + "89c7" // mov edi, eax
                  + "b83c000000" // mov eax, SYS_exit
                  + "0f05"); // syscall

  private static final long ADDRESS = 0x400000;
  private static final short FILE_HEADER_BYTES = 64;
  private static final short SEGMENT_HEADER_BYTES = 56;

  private Reseeder() {}

  /** Returns the program's file as a format for printf, so that a shell can write it. */
  static String printfFormat() {
    var format = new StringBuilder();
    for (byte each : elfFile()) {
      format.append("\\%03o".formatted(each));
    }
    return format.toString();
  }

  private static byte[] elfFile() {
    int codeOffset = FILE_HEADER_BYTES + SEGMENT_HEADER_BYTES;
    int size = codeOffset + CODE.length;
    return ByteBuffer.allocate(size)
        .order(ByteOrder.LITTLE_ENDIAN)
        .put("\177ELF\2\1\1".getBytes(US_ASCII)) // 64 bits, little-endian, version 1
        .position(16)
        .putShort((short) 2) // an executable
        .putShort((short) 62) // for x86-64
        .putInt(1) // version 1
        .putLong(ADDRESS + codeOffset) // the entry point
        .putLong(FILE_HEADER_BYTES) // where the segment's header is
        .putLong(0) // no sections
        .putInt(0) // no flags
        .putShort(FILE_HEADER_BYTES)
        .putShort(SEGMENT_HEADER_BYTES)
        .putShort((short) 1) // one segment
        .position(FILE_HEADER_BYTES)
        .putInt(1) // which is loaded
        .putInt(5) // to be read and executed
        .putLong(0) // from the file's start
        .putLong(ADDRESS)
        .putLong(ADDRESS)
        .putLong(size)
        .putLong(size)
        .putLong(4096) // its alignment
        .put(CODE)
        .array();
  }
}
