package dev.drover.cli.console;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;

import dev.drover.cli.output.Stdio;
import dev.drover.cli.output.Window;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import dev.drover.v1.WindowSize;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.reflect.Proxy;
import java.util.function.Consumer;

/**
 * The terminal on standard input. Its modes are saved as the C library's own bytes and put back as
 * they were, on {@link #close} and on any signal that lets the JVM shut down.
 */
final class Terminal implements AutoCloseable {
  private static final Descriptor INPUT = new Descriptor(0);
  private static final NativeFunction TCGETATTR =
      NativeFunction.named("tcgetattr", JAVA_INT, JAVA_INT, ADDRESS);
  private static final NativeFunction TCSETATTR =
      NativeFunction.named("tcsetattr", JAVA_INT, JAVA_INT, JAVA_INT, ADDRESS);
  private static final int TCSANOW = 0;

  // Linux's struct termios: four words of flags, a line discipline, then the control characters.
  private static final int TERMIOS_BYTES = 64;
  private static final int INPUT_FLAGS = 0;
  private static final int OUTPUT_FLAGS = 4;
  private static final int LOCAL_FLAGS = 12;
  private static final int READ_TIMEOUT = 17 + 5;
  private static final int READ_MINIMUM = 17 + 6;

  private final Arena arena = Arena.ofAuto();
  private final MemorySegment saved = arena.allocate(TERMIOS_BYTES, Integer.BYTES);
  private boolean closed;

  Terminal() throws ErrnoException {
    TCGETATTR.call(INPUT.number(), saved);
    Runtime.getRuntime().addShutdownHook(new Thread(this::close));
  }

  /** Turns off all translation, echo, line editing and signal keys, unless already closed. */
  synchronized void enterRawMode() {
    if (closed) {
      return;
    }
    MemorySegment raw = arena.allocate(TERMIOS_BYTES, Integer.BYTES).copyFrom(saved);
    raw.set(JAVA_INT, INPUT_FLAGS, 0);
    raw.set(JAVA_INT, OUTPUT_FLAGS, 0);
    raw.set(JAVA_INT, LOCAL_FLAGS, 0);
    raw.set(JAVA_BYTE, READ_TIMEOUT, (byte) 0);
    raw.set(JAVA_BYTE, READ_MINIMUM, (byte) 1);
    try {
      TCSETATTR.call(INPUT.number(), TCSANOW, raw);
    } catch (ErrnoException e) {
      throw DroverException.from(e).withContext("cannot put the terminal in raw mode");
    }
  }

  /** Reports the window's size now and on every SIGWINCH, whenever the terminal knows it. */
  void watchSize(Consumer<WindowSize> listener) {
    onSignal("WINCH", () -> reportSize(listener));
    reportSize(listener);
  }

  @Override
  public synchronized void close() {
    if (closed) {
      return;
    }
    closed = true;
    try {
      TCSETATTR.call(INPUT.number(), TCSANOW, saved);
    } catch (ErrnoException _) {
      // The terminal has hung up, so there is nothing to restore.
    }
  }

  /** Each signal has a thread of its own; the lock keeps an older size from being reported last. */
  private synchronized void reportSize(Consumer<WindowSize> listener) {
    Window.sizeOf(Stdio.Stream.IN).ifPresent(listener);
  }

  /**
   * The JDK's only signal API is exported, but naming it is a warning that cannot be suppressed.
   */
  private static void onSignal(String name, Runnable action) {
    try {
      Class<?> signal = Class.forName("sun.misc.Signal");
      Class<?> handler = Class.forName("sun.misc.SignalHandler");
      Object proxy =
          Proxy.newProxyInstance(
              handler.getClassLoader(),
              new Class<?>[] {handler},
              (_, _, _) -> {
                action.run();
                return null;
              });
      signal
          .getMethod("handle", signal, handler)
          .invoke(null, signal.getConstructor(String.class).newInstance(name), proxy);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("this Java runtime lacks the jdk.unsupported module", e);
    }
  }
}
