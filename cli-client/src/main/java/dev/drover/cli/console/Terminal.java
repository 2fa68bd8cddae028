package dev.drover.cli.console;

import dev.drover.cli.output.Stdio;
import dev.drover.cli.output.Window;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.TerminalModes;
import dev.drover.v1.WindowSize;
import java.lang.reflect.Proxy;
import java.util.function.Consumer;

/**
 * The terminal on standard input. Its modes are saved and put back as they were, on {@link #close}
 * and on any signal that lets the JVM shut down.
 */
final class Terminal implements AutoCloseable {
  private static final Descriptor INPUT = new Descriptor(0);

  private final TerminalModes saved;
  private boolean closed;

  Terminal() throws ErrnoException {
    saved = TerminalModes.of(INPUT);
    Runtime.getRuntime().addShutdownHook(new Thread(this::close));
  }

  /** Turns off all translation, echo, line editing and signal keys, unless already closed. */
  synchronized void enterRawMode() {
    if (closed) {
      return;
    }
    try {
      saved.raw().applyTo(INPUT);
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
      saved.applyTo(INPUT);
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
