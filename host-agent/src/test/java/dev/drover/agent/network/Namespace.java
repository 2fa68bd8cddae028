package dev.drover.agent.network;

import static dev.drover.transport.testing.Waits.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;

/** A network namespace with no way out. Closing it ends all that runs in it. */
final class Namespace implements AutoCloseable {
  final String name = "drover-test-" + UUID.randomUUID();

  private record Result(int status, String output) {}

  Namespace() {
    assertThat(execute(List.of("ip", "netns", "add", name)).status()).isZero();
    run("ip link set lo up");
  }

  /** Runs a shell script that must succeed, and returns its output. */
  @CanIgnoreReturnValue
  String run(String script) {
    Result result = execute(inside(List.of("sh", "-ec", script)));
    assertThat(result.status()).as("%s: %s", script, result.output()).isZero();
    return result.output().strip();
  }

  boolean succeeds(String script) {
    return execute(inside(List.of("sh", "-ec", script))).status() == 0;
  }

  Process start(List<String> command) throws IOException {
    return new ProcessBuilder(inside(command)).redirectErrorStream(true).start();
  }

  void awaitReach(String address) {
    eventually().until(() -> succeeds("busybox ping -c 1 -W 1 " + address));
  }

  /** Sends one datagram, and waits for no answer. */
  void sendUdp(String address, int port) {
    run("echo hello | socat -u - UDP-SENDTO:%s:%d".formatted(address, port));
  }

  /** Counts, from nothing, the packets that match as they pass a hook after all of Drover's. */
  void count(String family, String hook, String match) {
    run(
        "nft 'add table %1$s probe; delete table %1$s probe; table %1$s probe { chain probe { type filter hook %2$s priority 500; %3$s counter; }; }'"
            .formatted(family, hook, match));
  }

  int counted(String family) {
    String table = run("nft list table " + family + " probe");
    return Integer.parseInt(table.replaceAll("(?s).*packets (\\d+).*", "$1"));
  }

  List<ProcessHandle> processes() {
    return execute(List.of("ip", "netns", "pids", name))
        .output()
        .lines()
        .flatMap(pid -> ProcessHandle.of(Long.parseLong(pid)).stream())
        .toList();
  }

  @Override
  public void close() {
    processes().forEach(ProcessHandle::destroyForcibly);
    assertThat(execute(List.of("ip", "netns", "delete", name)).status()).isZero();
  }

  private List<String> inside(List<String> command) {
    return Stream.concat(Stream.of("ip", "netns", "exec", name), command.stream()).toList();
  }

  private static Result execute(List<String> command) {
    try {
      Process process = new ProcessBuilder(command).redirectErrorStream(true).start();
      process.getOutputStream().close();
      String output = new String(process.getInputStream().readAllBytes(), UTF_8);
      return new Result(process.onExit().join().exitValue(), output);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
