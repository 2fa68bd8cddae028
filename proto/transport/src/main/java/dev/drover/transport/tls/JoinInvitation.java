package dev.drover.transport.tls;

import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import dev.drover.agent.v1.JoinTicket;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.Base64;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a join token stands for. It carries a certificate of its own, so that even a host's first
 * connection is mutual TLS and the control plane has no unauthenticated door.
 *
 * @param addresses where the control plane listens, each as HOST:PORT
 */
public record JoinInvitation(List<String> addresses, Credentials credentials) {
  private static final String PREFIX = "drover1.";

  public JoinInvitation {
    addresses = List.copyOf(addresses);
  }

  /** Reads a token. White space is ignored, since terminals and mail wrap long lines. */
  public static JoinInvitation parse(String token) {
    String text = token.replaceAll("\\s", "");
    if (!text.startsWith(PREFIX)) {
      throw invalid("that is not a join token", null);
    }
    try {
      JoinTicket ticket =
          JoinTicket.parseFrom(Base64.getUrlDecoder().decode(text.substring(PREFIX.length())));
      return new JoinInvitation(
          ticket.getAddressesList(),
          new Credentials(
              Keys.certificate(ticket.getCertificate()),
              Keys.privateKey(ticket.getPrivateKey()),
              ticket.getAuthoritiesList().stream().map(Keys::certificate).toList()));
    } catch (InvalidProtocolBufferException | IllegalArgumentException | DroverException e) {
      throw invalid("the join token is damaged or cut short", e);
    }
  }

  public String token() {
    JoinTicket ticket =
        JoinTicket.newBuilder()
            .addAllAddresses(addresses)
            .addAllAuthorities(credentials.authorities().stream().map(Keys::der).toList())
            .setCertificate(Keys.der(credentials.certificate()))
            .setPrivateKey(ByteString.copyFrom(credentials.key().getEncoded()))
            .build();
    return PREFIX + Base64.getUrlEncoder().withoutPadding().encodeToString(ticket.toByteArray());
  }

  private static DroverException invalid(String problem, @Nullable Exception cause) {
    return new DroverException(
        ErrorReason.INVALID_CREDENTIAL, problem + "; get one with `drover host token`", cause);
  }
}
