package dev.drover.transport.tls;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.testing.TestAuthority;
import dev.drover.v1.ErrorReason;
import java.util.List;
import org.junit.jupiter.api.Test;

class JoinInvitationTest {
  private final JoinInvitation invitation =
      new JoinInvitation(
          List.of("one:7470", "[::1]:7470"),
          new TestAuthority().issue(new Identity(Identity.Kind.JOIN, "t1")));

  @Test
  void aTokenSurvivesBeingWrapped() {
    assertThat(JoinInvitation.parse(" " + invitation.token().replaceAll(".{60}", "$0\r\n  ")))
        .isEqualTo(invitation);
  }

  @Test
  void aTokenCutAnywhereIsRefused() {
    String token = invitation.token();
    for (int length = 0; length < token.length(); length++) {
      String cut = token.substring(0, length);
      assertFails(
          () -> JoinInvitation.parse(cut), ErrorReason.INVALID_CREDENTIAL, "drover host token");
    }
  }

  @Test
  void credentialsSurvivePem() {
    Credentials credentials = invitation.credentials();
    assertThat(
            Credentials.fromPem(
                credentials.certificatePem(), credentials.keyPem(), credentials.authoritiesPem()))
        .isEqualTo(credentials);
  }

  @Test
  void theKeyIsNotPrinted() {
    assertThat(invitation.credentials().toString()).isEqualTo("credentials of CN=t1");
  }
}
