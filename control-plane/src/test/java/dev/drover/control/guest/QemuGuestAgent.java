package dev.drover.control.guest;

import static dev.drover.transport.testing.Waits.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Struct;
import com.google.protobuf.util.JsonFormat;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** The real qemu-ga, with this machine as its guest, and so with only the harmless commands. */
final class QemuGuestAgent implements AutoCloseable {
  private static final String ALLOWED = "guest-(ping|sync.*|info|exec.*|file-.*)";
  private static final String RESULT = "{\"return\": ";

  private final Process process;
  private final SocketChannel socket;
  private final BufferedReader answers;

  /**
   * Starts an agent whose files are all in {@code directory}.
   *
   * @param setUp shell commands that change the agent's environment or limits
   * @param blocked a pattern for further commands to refuse
   */
  QemuGuestAgent(Path directory, String setUp, String blocked) throws IOException {
    Path address = directory.resolve("socket");
    Files.deleteIfExists(address);
    String script = setUp + "\nexec \"$0\" -m unix-listen -p \"$1\" -t . -b \"$2\"";
    var builder =
        new ProcessBuilder("sh", "-c", script, find("qemu-ga"), "socket", blockList(blocked))
            .directory(directory.toFile())
            .redirectErrorStream(true)
            .redirectOutput(directory.resolve("log").toFile());
    builder.environment().put("QGA_CONF", directory.resolve("no-settings").toString());
    process = builder.start();
    socket =
        eventually()
            .ignoreExceptions()
            .until(() -> SocketChannel.open(UnixDomainSocketAddress.of(address)), _ -> true);
    answers = new BufferedReader(new InputStreamReader(Channels.newInputStream(socket), UTF_8));
  }

  static String find(String program) {
    return Stream.of((System.getenv("PATH") + ":/usr/sbin").split(":", -1))
        .map(directory -> Path.of(directory, program))
        .filter(Files::isExecutable)
        .findFirst()
        .orElseThrow(() -> new AssertionError(program + " is missing; deploy/test installs it"))
        .toString();
  }

  /** Returns a command's result as JSON, or fails as a host does. */
  synchronized String ask(String command, String arguments) throws IOException {
    String request = "{\"execute\":\"%s\",\"arguments\":%s}\n".formatted(command, arguments);
    Channels.newOutputStream(socket).write(request.getBytes(UTF_8));
    String answer = answers.readLine();
    if (answer.startsWith(RESULT)) {
      return answer.substring(RESULT.length(), answer.length() - 1);
    }
    Struct.Builder refusal = Struct.newBuilder();
    JsonFormat.parser().merge(answer, refusal);
    throw new DroverException(
        ErrorReason.GUEST_FAILED,
        refusal
            .getFieldsOrThrow("error")
            .getStructValue()
            .getFieldsOrThrow("desc")
            .getStringValue());
  }

  /** Returns the files that it holds open. */
  List<Path> openFiles() throws IOException {
    List<Path> files = new ArrayList<>();
    for (Path link : DurableFiles.list(Path.of("/proc/" + process.pid() + "/fd"))) {
      files.add(Files.readSymbolicLink(link));
    }
    return files;
  }

  @Override
  public synchronized void close() throws IOException {
    socket.close();
    var _ = process.destroyForcibly().onExit().join();
  }

  private static String blockList(String blocked) throws IOException {
    Process listing = new ProcessBuilder(find("qemu-ga"), "-b", "help").start();
    try (BufferedReader commands = listing.inputReader()) {
      String list =
          commands
              .lines()
              .filter(command -> !command.matches(ALLOWED) || command.matches(blocked))
              .collect(joining(","));
      assertThat(list).contains("guest-shutdown");
      return list;
    }
  }
}
