package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.v1.Launch;
import java.io.BufferedReader;
import java.io.Closeable;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.io.RandomAccessFile;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.Scanner;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** A VMM that is started as {@code DescribeLaunch} says, with no agent behind it. */
public final class BareVmm implements AutoCloseable {
  private static final long RETRY_NANOS = 500_000;

  private final Launch launch;
  private final Path directory;
  private final Process process;
  private final Queue<Closeable> connections = new ArrayDeque<>();
  private OutputStream keyboard = OutputStream.nullOutputStream();

  /** QEMU serves one connection at a time, so this is the one that the guest was started on. */
  private UnixConnection api;

  private Future<?> arrival = CompletableFuture.failedFuture(new AssertionError("nothing listens"));

  /** Starts the VMM in {@code directory}, which {@link #copyFiles} has made. The guest waits. */
  public BareVmm(Launch launch, Path directory) throws IOException {
    this.launch = launch;
    this.directory = directory;
    process =
        new ProcessBuilder(launch.getCommandList())
            .directory(directory.toFile())
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    // Its end also ends every read that waits for it.
    var _ =
        process
            .onExit()
            .orTimeout(Patience.LIMIT.toMillis(), TimeUnit.MILLISECONDS)
            .whenComplete((_, _) -> process.destroyForcibly());
  }

  /** Starts a VMM that can {@link #listen}. */
  public static BareVmm incoming(Launch launch, Path directory) throws IOException {
    List<String> command = new ArrayList<>(launch.getCommandList());
    if (launch.getConfiguration().isEmpty()) {
      // So that QEMU resumes the guest as soon as it has arrived.
      command.remove("-S");
      Collections.addAll(command, "-incoming", "defer");
    }
    return new BareVmm(launch.toBuilder().clearCommand().addAllCommand(command).build(), directory);
  }

  /** Copies the files of a VM, without the sockets of its VMM, to a new directory. */
  public static void copyFiles(Launch launch, Path directory) throws IOException {
    Programs.tool(
        "cp", "--recursive", "--dereference", "--reflink=auto", launch.getDirectory(), directory);
    Programs.tool("find", directory, "-type", "s", "-delete");
    // Cloud Hypervisor writes its events there.
    Files.createDirectories(directory.resolve("events"));
    Programs.tool("sync", "--file-system", directory);
  }

  public long pid() {
    return process.pid();
  }

  /** Lets the guest run, and returns its primary console. */
  public InputStream boot() throws IOException {
    boolean virtio = launch.toString().contains("console=hvc0");
    api = connect(Machine.API_SOCKET);
    if (launch.getConfiguration().isEmpty()) {
      UnixConnection console = connect(virtio ? "virtio.sock" : "serial.sock");
      api.output()
          .write("{\"execute\": \"qmp_capabilities\"} {\"execute\": \"cont\"}\n".getBytes(UTF_8));
      keyboard = console.output();
      return console.input();
    }
    call(api, "PUT", "vm.create", launch.getConfiguration());
    call(api, "PUT", "vm.boot", "");
    JsonNode config = call(api, "GET", "vm.info", "").path("config");
    var pty =
        new RandomAccessFile(
            config.path(virtio ? "console" : "serial").path("file").asText(), "rw");
    connections.add(pty);
    keyboard = new FileOutputStream(pty.getFD());
    return new FileInputStream(pty.getFD());
  }

  /** Types at the console that {@link #boot} returned. */
  public void type(String text) throws IOException {
    keyboard.write(text.getBytes(UTF_8));
  }

  /** Has an {@link #incoming} VMM wait for a guest and then run it, and returns its TCP port. */
  public int listen() throws IOException {
    int port;
    try (var free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      port = free.getLocalPort();
    }
    api = connect(Machine.API_SOCKET);
    var receiving = new FutureTask<>(() -> receive(port));
    Thread.startVirtualThread(receiving);
    arrival = receiving;
    // A trial connection would be taken for the migration.
    String listener = "0100007F:%04X 00000000:0000 0A".formatted(port);
    eventually(
        () ->
            assertThat(Files.readAllLines(Path.of("/proc/net/tcp")))
                .anyMatch(line -> line.contains(listener)));
    return port;
  }

  /** Starts to send the guest to a VMM that listens. */
  public void migrateTo(int port) throws IOException {
    if (!launch.getConfiguration().isEmpty()) {
      call(api, "PUT", "vm.send-migration", "{\"destination_url\": \"%s\"}".formatted(url(port)));
      return;
    }
    execute("migrate-set-parameters", "\"max-bandwidth\": " + (1L << 40));
    execute("migrate", "\"uri\": \"%s\"".formatted(url(port)));
  }

  /** Returns once the guest that this VMM listened for runs. */
  public void awaitArrival() {
    assertThat(arrival).succeedsWithin(Patience.LIMIT);
  }

  /** Has the guest go on from the files that a clone was started with, and returns once it runs. */
  public void restore() throws IOException {
    api = connect(Machine.API_SOCKET);
    if (!launch.getConfiguration().isEmpty()) {
      call(api, "PUT", "vm.restore", "{\"source_url\": \"file://" + Machine.SAVED + "\"}");
      call(api, "PUT", "vm.resume", "");
      return;
    }
    api.output()
        .write(
"""
{"execute": "qmp_capabilities"}
            {"execute": "migrate-set-capabilities", "arguments": {"capabilities": [{"capability": "events", "state": true}]}}
            {"execute": "migrate-incoming", "arguments": {"uri": "unix:%s"}}
"""
                .formatted(Machine.MIGRATION_SOCKET)
                .getBytes(UTF_8));
    UnixConnection incoming = connect(Machine.MIGRATION_SOCKET);
    Files.copy(directory.resolve(Machine.SAVED).resolve("state.qemu"), incoming.output());
    incoming.channel().shutdownOutput();
    var events = new Scanner(api.input(), UTF_8);
    assertThat(events.findWithinHorizon("completed", 0)).as("QEMU's load").isNotNull();
    api.output().write("{\"execute\": \"cont\"}\n".getBytes(UTF_8));
    assertThat(events.findWithinHorizon("RESUME", 0)).as("QEMU's resumption").isNotNull();
  }

  /** Calls Cloud Hypervisor's API, and returns the body of its answer. */
  @CanIgnoreReturnValue
  public static JsonNode call(UnixConnection api, String method, String name, String body)
      throws IOException {
    api.output()
        .write(
            "%s /api/v1/%s HTTP/1.1\r\nContent-Length: %d\r\n\r\n%s"
                .formatted(method, name, body.getBytes(UTF_8).length, body)
                .getBytes(UTF_8));
    var response = new BufferedReader(new InputStreamReader(api.input(), UTF_8));
    String status = response.lines().takeWhile(line -> !line.isEmpty()).toList().getFirst();
    assertThat(status).as(name).containsPattern(" 20[04]");
    return status.contains(" 204")
        ? MissingNode.getInstance()
        : new ObjectMapper().readTree(response);
  }

  @Override
  public void close() throws IOException {
    process.destroyForcibly().onExit().join();
    for (Closeable connection : connections) {
      connection.close();
    }
  }

  private boolean receive(int port) throws IOException {
    if (!launch.getConfiguration().isEmpty()) {
      call(api, "PUT", "vm.receive-migration", "{\"receiver_url\": \"%s\"}".formatted(url(port)));
      return true;
    }
    execute("qmp_capabilities", "");

    execute("migrate-incoming", "\"uri\": \"%s\"".formatted(url(port)));
    assertThat(new Scanner(api.input(), UTF_8).findWithinHorizon("RESUME", 0))
        .as("QEMU's resumption")
        .isNotNull();
    return true;
  }

  private void execute(String command, String arguments) throws IOException {
    api.output()
        .write(
            "{\"execute\": \"%s\", \"arguments\": {%s}}\n"
                .formatted(command, arguments)
                .getBytes(UTF_8));
  }

  private static String url(int port) {
    return "tcp:127.0.0.1:" + port;
  }

  /** It tries far more often than the tests poll, since the wait counts in a benchmark. */
  private UnixConnection connect(String socket) {
    while (true) {
      Optional<UnixConnection> connection = UnixConnection.tryConnect(directory.resolve(socket));
      if (connection.isPresent()) {
        connections.add(connection.get());
        return connection.get();
      }
      assertThat(process.isAlive()).as("the VMM runs").isTrue();
      LockSupport.parkNanos(RETRY_NANOS);
    }
  }
}
