package dev.drover.agent.cluster;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.RenewCertificateRequest;
import dev.drover.settings.SettingsException;
import dev.drover.settings.SettingsFile;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Keys;
import io.grpc.ManagedChannel;
import io.grpc.StatusRuntimeException;
import java.nio.file.Path;
import java.security.KeyPair;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Replaces the host's key and certificate once half of the certificate's life is over. */
public final class CertificateRenewal {
  private static final Logger log = LoggerFactory.getLogger(CertificateRenewal.class);
  private static final Duration CHECK_INTERVAL = Duration.ofMinutes(1);
  private static final Duration TIMEOUT = Duration.ofSeconds(30);

  private final Path file;
  private final ManagedChannel control;
  private final Consumer<Credentials> present;
  private final InstantSource clock;
  private final TimeScale scale;

  public CertificateRenewal(
      Path file,
      ManagedChannel control,
      Consumer<Credentials> present,
      InstantSource clock,
      TimeScale scale) {
    this.file = file;
    this.control = control;
    this.present = present;
    this.clock = clock;
    this.scale = scale;
  }

  /** Keeps the certificate fresh until the thread is interrupted. */
  public void run() {
    try {
      while (true) {
        try {
          renewIfDue();
        } catch (StatusRuntimeException | DroverException | SettingsException e) {
          log.warn("Cannot renew this host's certificate yet: {}", e.getMessage());
        }
        Thread.sleep(CHECK_INTERVAL);
      }
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
  }

  void renewIfDue() {
    Membership current = Membership.read(file);
    X509Certificate certificate = current.credentials().certificate();
    Instant issued = certificate.getNotBefore().toInstant();
    Duration life = Duration.between(issued, certificate.getNotAfter().toInstant());
    if (clock.instant().isBefore(issued.plus(life.dividedBy(2)))) {
      return;
    }
    KeyPair keys = Keys.generate();
    var request =
        RenewCertificateRequest.newBuilder()
            .setPublicKey(ByteString.copyFrom(keys.getPublic().getEncoded()))
            .build();
    Membership renewed =
        Membership.of(
            current.addresses(),
            ClusterServiceGrpc.newBlockingStub(control)
                .withDeadlineAfter(scale.apply(TIMEOUT))
                .renewCertificate(request),
            keys);
    SettingsFile.write(file, renewed);
    present.accept(renewed.credentials());
    // The open connection was made with the old certificate. New calls get a new one.
    control.enterIdle();
    log.info("Renewed this host's certificate");
  }
}
