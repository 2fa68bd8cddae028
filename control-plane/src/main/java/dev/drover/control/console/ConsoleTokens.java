package dev.drover.control.console;

import com.google.protobuf.util.Durations;
import com.google.protobuf.util.Timestamps;
import dev.drover.control.authority.CertificateAuthority;
import dev.drover.control.store.Store;
import dev.drover.v1.ConsoleToken;
import dev.drover.v1.CreateConsoleTokenRequest;
import dev.drover.websocket.access.ConsoleGrant;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Issues the tokens that open a console over WebSocket. None is stored or logged. */
public final class ConsoleTokens {
  private static final Duration DEFAULT_LIFE = Duration.ofMinutes(10);

  private final Store store;
  private final CertificateAuthority authority;
  private final @Nullable String webUrl;

  /** With no {@code webUrl}, tokens come without links, and are of use only on the hosts. */
  public ConsoleTokens(Store store, CertificateAuthority authority, @Nullable String webUrl) {
    this.store = store;
    this.authority = authority;
    this.webUrl = webUrl;
  }

  public ConsoleToken issue(CreateConsoleTokenRequest request) {
    Duration life =
        request.hasTtl() ? Duration.ofNanos(Durations.toNanos(request.getTtl())) : DEFAULT_LIFE;
    ConsoleGrant grant =
        store.read(
            tx ->
                new ConsoleGrant(
                    tx.vms().resolve(request.getVm()).getVm().getId(),
                    tx.now().plus(life),
                    request.getReadOnly()));
    String secret = grant.sign(authority.key());
    ConsoleToken.Builder token =
        ConsoleToken.newBuilder()
            .setToken(secret)
            .setExpireTime(Timestamps.fromSeconds(grant.expiry().getEpochSecond()));
    if (webUrl != null) {
      String vm = webUrl + "/vms/" + grant.vmId();
      token
          .setPageUrl(vm + "/terminal?token=" + secret)
          .setWebsocketUrl(vm.replaceFirst("http", "ws") + "/console?token=" + secret);
    }
    return token.build();
  }
}
