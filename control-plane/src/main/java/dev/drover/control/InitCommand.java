package dev.drover.control;

import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static java.util.Objects.requireNonNullElse;

import dev.drover.control.authority.CertificateAuthority;
import dev.drover.settings.Address;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "init",
    description =
        "Makes a new cluster: its certificate authority, its database and its first admin.",
    footer = {"", "Example:", "  drover-control init --client-file ~/.config/drover/client.yaml"})
final class InitCommand implements Callable<Integer> {
  private static final Identity ADMIN = new Identity(Identity.Kind.CLIENT, "admin");

  @Mixin private ConfigOption config = new ConfigOption();

  @Option(
      names = "--client-file",
      paramLabel = "PATH",
      description = "Where to write the admin's client file. Default: admin.yaml in data_dir.")
  private @Nullable Path clientFile;

  @Override
  public Integer call() throws IOException {
    ControlSettings settings = config.load();
    Path adminFile = requireNonNullElse(clientFile, settings.dataDir().resolve("admin.yaml"));
    try (DataDirectory directory = DataDirectory.forNewCluster(settings.dataDir())) {
      CertificateAuthority authority = CertificateAuthority.generate(InstantSource.system());
      // First, since it is the likelier to fail, and a cluster with no admin is of no use.
      writeClientFile(adminFile, authority, settings.advertise());
      try {
        directory.initialize(authority);
      } catch (IOException e) {
        Files.deleteIfExists(adminFile);
        throw e;
      }
    }
    System.err.printf(
        "Made a cluster in %s. Start it with 'drover-control serve', and use it with"
            + " 'drover --config %s'.%n",
        settings.dataDir(), adminFile);
    return 0;
  }

  private static void writeClientFile(
      Path file, CertificateAuthority authority, List<Address> addresses) {
    if (Files.exists(file)) {
      throw new DroverException(
          WRONG_STATE,
          "%s exists, and may be the key to another cluster; remove it, or give another --client-file"
              .formatted(file));
    }
    Credentials admin = authority.issue(ADMIN, CertificateAuthority.LIFE, List.of());
    SettingsFile.write(
        file,
        new ClientSettings(
            addresses, admin.authoritiesPem(), admin.certificatePem(), admin.keyPem()));
  }
}
