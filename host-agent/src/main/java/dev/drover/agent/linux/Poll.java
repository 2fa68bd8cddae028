package dev.drover.agent.linux;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;

import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.NativeFunction;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;

/**
 * Waits for descriptors to become ready. It blocks in native code, so it needs a platform thread.
 */
public final class Poll {
  public static final short READABLE = 0x1;
  public static final short WRITABLE = 0x4;
  public static final int FOREVER = -1;

  private static final NativeFunction POLL =
      NativeFunction.named("poll", JAVA_INT, ADDRESS, JAVA_LONG, JAVA_INT);
  private static final long ENTRY_BYTES = 8;
  private static final long THREAD_STACK_BYTES = 256 << 10;

  private Poll() {}

  /** A descriptor, and the events to wait for. A hang-up or an error always ends the wait. */
  public record Interest(Descriptor descriptor, int events) {}

  /** Starts a thread on which {@link #await} may be called. */
  public static Thread startThread(String name, Runnable task) {
    return Thread.ofPlatform().name(name).daemon().stackSize(THREAD_STACK_BYTES).start(task);
  }

  public static void await(int timeoutMillis, Interest... interests) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment entries = arena.allocate(ENTRY_BYTES * interests.length, ENTRY_BYTES);
      for (int i = 0; i < interests.length; i++) {
        entries.set(JAVA_INT, i * ENTRY_BYTES, interests[i].descriptor().number());
        entries.set(JAVA_SHORT, i * ENTRY_BYTES + Integer.BYTES, (short) interests[i].events());
      }
      POLL.call(entries, (long) interests.length, timeoutMillis);
    }
  }
}
