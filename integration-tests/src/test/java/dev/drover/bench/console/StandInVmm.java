package dev.drover.bench.console;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.agent.vmm.Machine;
import java.io.BufferedReader;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;

/**
 * Passes for QEMU: it agrees to every command, and its serial port is a pty. An emulated guest is
 * too slow and too uneven to measure against, and Cloud Hypervisor's driver is refused without KVM.
 */
public final class StandInVmm {
  private static final ObjectMapper JSON = new ObjectMapper();

  private StandInVmm() {}

  /** Puts a script in {@code directory} that an agent starts in the place of QEMU. */
  static void install(Path directory, Path pty) throws IOException {
    Files.setPosixFilePermissions(
        Files.writeString(directory.resolve("qemu-system-x86_64"), script(pty)),
        PosixFilePermissions.fromString("rwx------"));
  }

  private static String script(Path pty) {
    return """
    #!/bin/sh
    [ "$1" = --version ] && exec echo 'A stand-in for QEMU 9.0'
    exec '%s/bin/java' -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -cp '%s' %s '%s'
    """
        .formatted(
            System.getProperty("java.home"),
            System.getProperty("java.class.path"),
            StandInVmm.class.getName(),
            pty);
  }

  public static void main(String[] arguments) throws IOException {
    try (ServerSocketChannel serial = listen("serial.sock");
        ServerSocketChannel virtio = listen("virtio.sock");
        ServerSocketChannel monitor = listen(Machine.API_SOCKET)) {
      // The agent's first connection only finds out whether the monitor listens.
      monitor.accept().close();
      SocketChannel commands = monitor.accept();
      Thread.ofPlatform().start(() -> obey(commands));
      SocketChannel agent = serial.accept();
      // Nothing is printed there, but the agent must find it listening.
      var _ = virtio.accept();
      copyInBackground(new FileInputStream(arguments[0]), Channels.newOutputStream(agent));
      copyInBackground(Channels.newInputStream(agent), new FileOutputStream(arguments[0]));
    }
  }

  private static ServerSocketChannel listen(String name) throws IOException {
    Files.deleteIfExists(Path.of(name));
    return ServerSocketChannel.open(StandardProtocolFamily.UNIX)
        .bind(UnixDomainSocketAddress.of(name));
  }

  /** Returns when told to quit or left alone, which ends the process. */
  private static void obey(SocketChannel agent) {
    try (agent) {
      var commands = new BufferedReader(Channels.newReader(agent, UTF_8));
      for (String line = commands.readLine(); line != null; line = commands.readLine()) {
        JsonNode command = JSON.readTree(line);
        String answer =
            "{\"id\": %s, \"return\": {\"status\": \"running\"}}\n".formatted(command.get("id"));
        agent.write(UTF_8.encode(answer));
        if (command.path("execute").asText().equals("quit")) {
          return;
        }
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void copyInBackground(InputStream from, OutputStream to) {
    Thread.ofPlatform()
        .daemon()
        .start(
            () -> {
              try {
                from.transferTo(to);
              } catch (IOException e) {
                throw new UncheckedIOException(e);
              }
            });
  }
}
