package dev.drover.transport.testing;

import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import io.grpc.ClientInterceptor;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Server;
import io.grpc.ServerBuilder;
import io.grpc.ServerServiceDefinition;
import io.grpc.inprocess.InProcessChannelBuilder;
import io.grpc.inprocess.InProcessServerBuilder;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executor;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** Runs services in process, and shuts their servers and channels down after each test. */
public final class InProcessGrpc implements AfterEachCallback {
  private static final Metadata.Key<String> CALLER =
      Metadata.Key.of("test-caller", Metadata.ASCII_STRING_MARSHALLER);
  private static final Executor VIRTUAL_THREADS = Thread::startVirtualThread;

  private final Queue<Runnable> cleanUps = new ConcurrentLinkedQueue<>();

  /** Returns a server like {@link MutualTls#server}, which believes what a channel claims. */
  public ServerBuilder<?> server(String name) {
    return InProcessServerBuilder.forName(name)
        .executor(VIRTUAL_THREADS)
        .intercept(
            Caller.identifiedBy(
                (_, headers) -> {
                  String[] claim = headers.get(CALLER).split("/", 2);
                  return new Identity(Identity.Kind.valueOf(claim[0]), claim[1]);
                }));
  }

  /** Starts a server under a new name, which it returns. */
  public String serve(ServerServiceDefinition... services) throws IOException {
    String name = InProcessServerBuilder.generateName();
    Server server = server(name).addServices(List.of(services)).build().start();
    cleanUps.add(server::shutdownNow);
    return name;
  }

  /** Returns a channel whose calls come from {@code caller}. */
  public ManagedChannel channel(String name, Identity caller) {
    return channel(name, caller, List.of());
  }

  /** Returns such a channel, whose calls also pass through {@code interceptors}. */
  public ManagedChannel channel(
      String name, Identity caller, List<ClientInterceptor> interceptors) {
    Metadata claim = new Metadata();
    claim.put(CALLER, caller.kind().name() + "/" + caller.name());
    ManagedChannel channel =
        InProcessChannelBuilder.forName(name)
            .executor(VIRTUAL_THREADS)
            .intercept(MetadataUtils.newAttachHeadersInterceptor(claim))
            .intercept(interceptors)
            .build();
    cleanUps.add(channel::shutdownNow);
    return channel;
  }

  @Override
  public void afterEach(ExtensionContext context) {
    cleanUps.forEach(Runnable::run);
    cleanUps.clear();
  }
}
