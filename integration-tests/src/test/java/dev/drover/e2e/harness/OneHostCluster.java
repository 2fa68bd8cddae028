package dev.drover.e2e.harness;

import dev.drover.settings.Address;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.MutualTls;
import io.grpc.ManagedChannel;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Map;

/** A control plane and one host, as real processes, with a script in the place of QEMU. */
public final class OneHostCluster implements AutoCloseable {
  private final Path directory = Files.createTempDirectory("drover");
  private final Thread onInterrupt = new Thread(this::takeDown);
  private final ClientSettings client;
  private final ManagedChannel channel;

  public OneHostCluster(String qemuScript) throws IOException {
    Path bin = Files.createDirectory(directory.resolve("bin"));
    Files.setPosixFilePermissions(
        Files.writeString(bin.resolve("qemu-system-x86_64"), qemuScript),
        PosixFilePermissions.fromString("rwx------"));
    // The servers run in sessions of their own, which Ctrl+C does not reach.
    Runtime.getRuntime().addShutdownHook(onInterrupt);
    Map<String, String> path = Map.of("PATH", bin + File.pathSeparator + System.getenv("PATH"));
    Programs.run(
            "drover", path, "", "dev", "up", "--hosts=1", "--driver=qemu", "--dir=" + directory)
        .succeeded();
    client = SettingsFile.read(directory.resolve("client.yaml"), ClientSettings.class);
    channel = dial();
  }

  public Vms vms() {
    return new Vms(channel);
  }

  /** Returns a new connection to the control plane, which the caller shuts down. */
  public ManagedChannel dial() {
    return new MutualTls(Credentials.fromPem(client.certificate(), client.key(), client.ca()))
        .channel(client.addresses().stream().map(Address::toString).toList(), Identity.CONTROL);
  }

  @Override
  public void close() throws IOException {
    Runtime.getRuntime().removeShutdownHook(onInterrupt);
    channel.shutdownNow();
    takeDown();
    DurableFiles.deleteTree(directory);
  }

  private void takeDown() {
    Programs.run("drover", "dev", "down", "--purge", "--dir=" + directory).succeeded();
  }
}
