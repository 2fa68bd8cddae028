package dev.drover.agent.cluster;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.HostCertificate;
import dev.drover.agent.v1.RenewCertificateRequest;
import dev.drover.settings.Address;
import dev.drover.settings.SettingsFile;
import dev.drover.settings.TimeScale;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.testing.TestAuthority;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.Keys;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class CertificateRenewalTest {
  private static final Identity HOST = Identity.host("h1");
  private static final Instant ISSUED = Instant.parse("2030-01-01T00:00:00Z");
  private static final Instant HALF_LIFE = ISSUED.plus(Duration.ofDays(1));

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final TestAuthority authority = new TestAuthority();
  private final Credentials first = authority.issue(HOST, ISSUED);
  private final List<Credentials> presented = new ArrayList<>();
  private Path file;

  @BeforeEach
  void join(@TempDir Path directory) {
    file = directory.resolve("identity.yaml");
    SettingsFile.write(
        file,
        new Membership(
            List.of(Address.parse("control:7470")),
            first.authoritiesPem(),
            first.certificatePem(),
            first.keyPem()));
  }

  @Test
  void aNewKeyIsStoredAndPresentedAtHalfLife() throws IOException {
    String control =
        grpc.serve(
            new ClusterServiceGrpc.ClusterServiceImplBase() {
              @Override
              public void renewCertificate(
                  RenewCertificateRequest request, StreamObserver<HostCertificate> observer) {
                Calls.unary(
                    observer,
                    () ->
                        HostCertificate.newBuilder()
                            .setCertificate(
                                Keys.der(
                                    authority.certify(
                                        HOST, Keys.publicKey(request.getPublicKey()), HALF_LIFE)))
                            .addAuthorities(Keys.der(authority.certificate()))
                            .build());
              }
            }.bindService());
    renewAt(HALF_LIFE.minusSeconds(1), control);
    assertThat(presented).isEmpty();
    renewAt(HALF_LIFE, control);
    renewAt(HALF_LIFE, control);
    assertThat(presented).containsExactly(Membership.read(file).credentials());
    assertThat(presented.getFirst().key()).isNotEqualTo(first.key());
  }

  @Test
  void aFailedRenewalKeepsTheOldCertificate() throws IOException {
    String control = grpc.serve();
    assertThatThrownBy(() -> renewAt(HALF_LIFE, control))
        .isInstanceOf(StatusRuntimeException.class);
    assertThat(Membership.read(file).credentials()).isEqualTo(first);
  }

  private void renewAt(Instant now, String control) {
    new CertificateRenewal(
            file, grpc.channel(control, HOST), presented::add, () -> now, TimeScale.NORMAL)
        .renewIfDue();
  }
}
