package dev.drover.cli.output;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toSet;

import dev.drover.transport.errors.DroverException;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.PrintStream;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Set;

/** The three standard streams, and what may be drawn on them. Any thread may write. */
public final class Stdio {
  private static final String TERMINAL_DEVICE = "/dev/(pts/|tty|hvc|console).*";
  private static final String ERASE_LINE = "\r\033[K";
  private static final String ERASE_BELOW = "\r\033[J";

  /** A standard stream. */
  public enum Stream {
    IN(0),
    OUT(1),
    ERR(2);

    private final int descriptor;

    Stream(int descriptor) {
      this.descriptor = descriptor;
    }

    int descriptor() {
      return descriptor;
    }

    /** Reads a link instead of calling isatty: linking a native call would slow every command. */
    private boolean isTerminal() {
      try {
        Path device = Files.readSymbolicLink(Path.of("/proc/self/fd/" + descriptor));
        return device.toString().matches(TERMINAL_DEVICE);
      } catch (IOException _) {
        return false;
      }
    }
  }

  private final InputStream in;
  private final OutputStream out;
  private final PrintStream err;
  private final Set<Stream> terminals;
  private final boolean plain;
  private boolean statusShown;
  private int linesToRedraw;
  private volatile boolean readerGone;

  /** With {@code plain}, not even the {@code terminals} get colour or a status line. */
  public Stdio(
      InputStream in, OutputStream out, OutputStream err, Set<Stream> terminals, boolean plain) {
    this.in = in;
    this.out = out;
    this.err = new PrintStream(err, true, UTF_8);
    this.terminals = Set.copyOf(terminals);
    this.plain = plain;
  }

  /** Returns the process's streams, unbuffered. */
  public static Stdio system() {
    return new Stdio(
        new FileInputStream(FileDescriptor.in),
        new FileOutputStream(FileDescriptor.out),
        new FileOutputStream(FileDescriptor.err),
        Arrays.stream(Stream.values()).filter(Stream::isTerminal).collect(toSet()),
        !System.getenv().getOrDefault("NO_COLOR", "").isEmpty()
            || "dumb".equals(System.getenv("TERM")));
  }

  public InputStream in() {
    return in;
  }

  public PrintWriter helpWriter() {
    return new PrintWriter(out, true, UTF_8);
  }

  /** Returns whether {@code file} is a terminal, or a link to one. */
  public static boolean isTerminal(Path file) {
    try {
      return file.toRealPath().toString().matches(TERMINAL_DEVICE);
    } catch (IOException _) {
      return false;
    }
  }

  public boolean isTerminal(Stream stream) {
    return terminals.contains(stream);
  }

  public boolean colours(Stream stream) {
    return isTerminal(stream) && !plain;
  }

  /** Tells the user something that is not data. */
  public synchronized void notice(String message) {
    eraseStatus();
    linesToRedraw = 0;
    err.println(Text.escape(message));
  }

  /** Tells the user why something failed. A message may quote several lines of a log. */
  public synchronized void error(String message) {
    eraseStatus();
    err.println(
        styled("31", "drover:") + " " + message.lines().map(Text::escape).collect(joining("\n  ")));
  }

  /** Prints a dim line that stands apart from a guest's output, even on a raw terminal. */
  public synchronized void aside(String message, boolean midLine) {
    String end = isTerminal(Stream.ERR) ? "\r\n" : "\n";
    err.print((midLine ? end : "") + styled("2", "[" + Text.escape(message) + "]") + end);
  }

  /** Shows progress on a line that the next output replaces. Off a terminal it shows nothing. */
  public synchronized void status(String message) {
    if (colours(Stream.ERR)) {
      err.print(ERASE_LINE + unwrapped(Text.escape(message)));
      statusShown = true;
    }
  }

  /** Draws lines on standard output over those drawn last, or below any notice since then. */
  synchronized void redraw(List<String> lines) {
    String up = linesToRedraw == 0 ? "" : "\033[" + linesToRedraw + "A";
    data((up + ERASE_BELOW + unwrapped(String.join("\n", lines) + "\n")).getBytes(UTF_8));
    linesToRedraw = lines.size();
  }

  /** Writes bytes to standard output as they are. A stalled reader does not hold up notices. */
  public void data(byte[] bytes) {
    eraseStatus();
    try {
      out.write(bytes);
      out.flush();
    } catch (IOException e) {
      readerGone = "Broken pipe".equals(e.getMessage());
      throw DroverException.from(e).withContext("cannot write to standard output");
    }
  }

  /** Writes a guest program's bytes to standard error as they are. */
  public synchronized void errorData(byte[] bytes) {
    eraseStatus();
    err.writeBytes(bytes);
  }

  /** Returns whether standard output is a pipe whose reader, such as head, has had enough. */
  public boolean isReaderGone() {
    return readerGone;
  }

  /** Takes away the status line, if one is shown. */
  public synchronized void eraseStatus() {
    if (statusShown) {
      err.print(ERASE_LINE);
      statusShown = false;
    }
  }

  /** With wrapping off, a long line stays one line, which can be erased. */
  private static String unwrapped(String text) {
    return "\033[?7l" + text + "\033[?7h";
  }

  private String styled(String style, String text) {
    return colours(Stream.ERR) ? "\033[" + style + "m" + text + "\033[0m" : text;
  }
}
