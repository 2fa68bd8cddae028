package dev.drover.bench.snapshot;

import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Transcript;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** OpenSSH's server on loopback, which lets in one key of its own making. */
final class SshServer implements AutoCloseable {
  static final String HOST = "receiver";

  /** As root, sshd needs a user and a directory that only its package makes. */
  private static final String AS_ROOT =
      """
      (cat /etc/passwd; echo sshd:x:65534:65534::/:/bin/false) >passwd
      mount --bind passwd /etc/passwd && mount -t tmpfs run /run && mkdir /run/sshd && exec "$@"
      """;

  private final Path clientSettings;
  private final Process process;

  SshServer(Path parent) throws IOException {
    Path directory = Files.createDirectory(parent.resolve("ssh"));
    Path key = directory.resolve("key");
    Programs.tool("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key);
    int port = freePort();
    clientSettings =
        Files.writeString(
            directory.resolve("client"),
            """
            HostName 127.0.0.1
            Port %d
            IdentityFile %s
            IdentitiesOnly yes
            BatchMode yes
            UserKnownHostsFile %s
            StrictHostKeyChecking accept-new
            """
                .formatted(port, key, directory.resolve("known")));
    Path settings =
        Files.writeString(
            directory.resolve("server"),
            """
            ListenAddress 127.0.0.1:%d
            HostKey %s
            AuthorizedKeysFile %2$s.pub
            AuthenticationMethods publickey
            StrictModes no
            PidFile none
            """
                .formatted(port, key));
    List<String> command = new ArrayList<>();
    if (Programs.isRoot()) {
      Collections.addAll(command, "unshare", "--mount", "sh", "-c", AS_ROOT, "sh");
    }
    Collections.addAll(
        command,
        Programs.built("bench-tools/bin/sshd").toString(),
        "-D",
        "-e",
        "-f",
        settings.toString());
    process =
        new ProcessBuilder(command).directory(directory.toFile()).redirectErrorStream(true).start();
    new Transcript(process.getInputStream()).await("listening");
  }

  /** Returns the command that reaches this server, whatever host it is given. */
  String client() {
    return "ssh -F " + clientSettings;
  }

  @Override
  public void close() {
    process.destroyForcibly().onExit().join();
  }

  private static int freePort() throws IOException {
    try (var socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      return socket.getLocalPort();
    }
  }
}
