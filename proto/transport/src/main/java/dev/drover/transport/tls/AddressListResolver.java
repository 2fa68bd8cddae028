package dev.drover.transport.tls;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.grpc.EquivalentAddressGroup;
import io.grpc.NameResolver;
import io.grpc.NameResolverProvider;
import io.grpc.Status;
import io.grpc.StatusOr;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.URLEncoder;
import java.net.UnknownHostException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Resolves a target that lists several HOST:PORT addresses, which gRPC then tries in order. */
final class AddressListResolver extends NameResolver {
  private static final String SCHEME = "drover";

  private final List<String> addresses;
  private final Args args;
  private @Nullable Listener2 listener;

  private AddressListResolver(List<String> addresses, Args args) {
    this.addresses = addresses;
    this.args = args;
  }

  static String target(List<String> addresses) {
    return SCHEME + ":///" + URLEncoder.encode(String.join(",", addresses), UTF_8);
  }

  @Override
  public String getServiceAuthority() {
    return SCHEME;
  }

  @Override
  public void start(Listener2 listener) {
    this.listener = listener;
    refresh();
  }

  @Override
  public void refresh() {
    Listener2 waiting = requireNonNull(listener);
    Thread.startVirtualThread(
        () -> {
          ResolutionResult result =
              ResolutionResult.newBuilder().setAddressesOrError(resolve()).build();
          args.getSynchronizationContext().execute(() -> waiting.onResult2(result));
        });
  }

  @Override
  public void shutdown() {}

  private StatusOr<List<EquivalentAddressGroup>> resolve() {
    List<EquivalentAddressGroup> found = new ArrayList<>();
    for (String address : addresses) {
      int colon = address.lastIndexOf(':');
      try {
        int port = Integer.parseInt(address.substring(colon + 1));
        for (InetAddress host : InetAddress.getAllByName(address.substring(0, colon))) {
          found.add(new EquivalentAddressGroup(new InetSocketAddress(host, port)));
        }
      } catch (UnknownHostException | IllegalArgumentException | IndexOutOfBoundsException _) {
        // One bad address must not hide the others.
      }
    }
    return found.isEmpty()
        ? StatusOr.fromStatus(
            Status.UNAVAILABLE.withDescription("cannot resolve " + String.join(", ", addresses)))
        : StatusOr.fromValue(found);
  }

  static final class Provider extends NameResolverProvider {
    @Override
    public @Nullable NameResolver newNameResolver(URI target, Args args) {
      return SCHEME.equals(target.getScheme())
          ? new AddressListResolver(List.of(target.getPath().substring(1).split(",")), args)
          : null;
    }

    @Override
    public String getDefaultScheme() {
      return SCHEME;
    }

    @Override
    protected boolean isAvailable() {
      return true;
    }

    @Override
    protected int priority() {
      return 0;
    }
  }
}
