package dev.drover.cli.invocation;

/** Work that is done once: on closing, or before that if Ctrl+C or SIGTERM ends the program. */
public final class Cleanup implements AutoCloseable {
  private final Runnable work;
  private final Thread hook = new Thread(this::runOnce, "cleanup");
  private boolean begun;

  private Cleanup(Runnable work) {
    this.work = work;
  }

  /** On a signal, {@code work} runs while the command's own thread goes on. */
  public static Cleanup of(Runnable work) {
    var cleanup = new Cleanup(work);
    Runtime.getRuntime().addShutdownHook(cleanup.hook);
    return cleanup;
  }

  @Override
  public void close() {
    runOnce();
    try {
      Runtime.getRuntime().removeShutdownHook(hook);
    } catch (IllegalStateException _) {
      // The program is ending, and the hook has nothing left to do.
    }
  }

  /** The lock keeps the program from ending while another thread is half-way through the work. */
  private synchronized void runOnce() {
    if (!begun) {
      begun = true;
      work.run();
    }
  }
}
