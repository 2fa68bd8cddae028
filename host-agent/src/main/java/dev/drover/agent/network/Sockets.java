package dev.drover.agent.network;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;
import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Optional;

/** The kinds of socket that Java does not have. */
final class Sockets {
  private static final NativeFunction SOCKET =
      NativeFunction.named("socket", JAVA_INT, JAVA_INT, JAVA_INT, JAVA_INT);
  private static final NativeFunction BIND =
      NativeFunction.named("bind", JAVA_INT, JAVA_INT, ADDRESS, JAVA_INT);
  private static final NativeFunction SEND_TO =
      NativeFunction.named(
          "sendto", JAVA_LONG, JAVA_INT, ADDRESS, JAVA_LONG, JAVA_INT, ADDRESS, JAVA_INT);
  private static final NativeFunction INDEX_OF =
      NativeFunction.named("if_nametoindex", JAVA_INT, ADDRESS);
  private static final short AF_UNIX = 1;
  private static final short AF_PACKET = 17;
  private static final int SOCK_STREAM = 1;
  private static final int SOCK_RAW = 3;
  private static final int EADDRINUSE = 98;
  private static final int LINK_ADDRESS_BYTES = 20;
  private static final int LINK_ADDRESS_INDEX = 4;

  private Sockets() {}

  /**
   * Takes a name that is unique in the network namespace, and free again when the process ends.
   * Returns nothing if another process has it.
   */
  static Optional<Descriptor> bindAbstract(String name) throws IOException {
    Descriptor socket = open(AF_UNIX, SOCK_STREAM);
    byte[] path = ("\0" + name).getBytes(US_ASCII);
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment address = arena.allocate((long) Short.BYTES + path.length, Short.BYTES);
      address.set(JAVA_SHORT, 0, AF_UNIX);
      address.asSlice(Short.BYTES).copyFrom(MemorySegment.ofArray(path));
      BIND.call(socket.number(), address, (int) address.byteSize());
      return Optional.of(socket);
    } catch (ErrnoException e) {
      socket.close();
      if (e.errno() == EADDRINUSE) {
        return Optional.empty();
      }
      throw e;
    }
  }

  /** Opens a socket that sends whole Ethernet frames, and receives none. */
  static Descriptor openForFrames() throws IOException {
    return open(AF_PACKET, SOCK_RAW | Descriptor.NON_BLOCKING);
  }

  static void send(Descriptor socket, String device, byte[] frame) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment address = arena.allocate(LINK_ADDRESS_BYTES, Integer.BYTES);
      address.set(JAVA_SHORT, 0, AF_PACKET);
      address.set(JAVA_INT, LINK_ADDRESS_INDEX, (int) INDEX_OF.call(arena.allocateFrom(device)));
      MemorySegment bytes = arena.allocateFrom(JAVA_BYTE, frame);
      SEND_TO.call(socket.number(), bytes, bytes.byteSize(), 0, address, LINK_ADDRESS_BYTES);
    }
  }

  private static Descriptor open(int family, int type) throws IOException {
    return new Descriptor(SOCKET.call(family, type | Descriptor.CLOSE_ON_EXEC, 0));
  }
}
