package dev.drover.agent.cluster;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.HostCertificate;
import dev.drover.agent.v1.JoinRequest;
import dev.drover.settings.Address;
import dev.drover.settings.SettingsFile;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.JoinInvitation;
import dev.drover.transport.tls.Keys;
import dev.drover.transport.tls.MutualTls;
import dev.drover.v1.ErrorReason;
import io.grpc.ManagedChannel;
import io.grpc.StatusRuntimeException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyPair;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;

/** Trades a join token for a membership. */
public final class Joining {
  private static final Duration TIMEOUT = Duration.ofSeconds(30);

  private Joining() {}

  /** Joins, keeping the id in {@code file} if there is one, and then replaces that file. */
  public static Membership join(
      JoinInvitation invitation, String name, Path file, TimeScale scale) {
    X509Certificate pass = invitation.credentials().certificate();
    if (Instant.now().isAfter(pass.getNotAfter().toInstant())) {
      throw new DroverException(
          ErrorReason.INVALID_CREDENTIAL,
          "the join token expired at %s; get a new one with `drover host token`"
              .formatted(pass.getNotAfter().toInstant()));
    }
    KeyPair keys = Keys.generate();
    JoinRequest request =
        JoinRequest.newBuilder()
            .setName(name)
            .setPublicKey(ByteString.copyFrom(keys.getPublic().getEncoded()))
            .setPreviousId(Files.exists(file) ? Membership.read(file).hostId() : "")
            .build();
    ManagedChannel channel =
        new MutualTls(invitation.credentials()).channel(invitation.addresses(), Identity.CONTROL);
    try {
      HostCertificate issued =
          ClusterServiceGrpc.newBlockingStub(channel)
              .withDeadlineAfter(scale.apply(TIMEOUT))
              .join(request);
      Membership membership =
          Membership.of(invitation.addresses().stream().map(Address::parse).toList(), issued, keys);
      SettingsFile.write(file, membership);
      return membership;
    } catch (StatusRuntimeException e) {
      DroverException failure = DroverException.from(e);
      if (failure.reason() != ErrorReason.ERROR_REASON_UNSPECIFIED) {
        throw failure;
      }
      String cause = e.getCause() != null ? e.getCause().getMessage() : failure.getMessage();
      throw new DroverException(
          ErrorReason.HOST_UNREACHABLE,
          "cannot reach the control plane at %s (%s); check that it runs, and its listen and advertise settings"
              .formatted(String.join(", ", invitation.addresses()), cause),
          e);
    } finally {
      channel.shutdownNow();
    }
  }
}
