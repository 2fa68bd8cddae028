package dev.drover.transport.tls;

import static java.util.Objects.requireNonNull;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.NameResolverRegistry;
import io.grpc.ServerBuilder;
import io.grpc.ServerCall;
import io.grpc.ServerCredentials;
import io.grpc.TlsChannelCredentials;
import io.grpc.TlsServerCredentials;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.netty.NettyServerBuilder;
import io.grpc.util.AdvancedTlsX509KeyManager;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;

/**
 * Makes the channels and servers of one program. Both ends of each connection prove who they are.
 */
public final class MutualTls {
  /** Pings find a dead peer on an idle connection, and keep a live one open through NAT. */
  private static final int KEEP_ALIVE_SECONDS = 30;

  /** Leaves room for a host's first report, which lists all of its VMs and blobs. */
  private static final int MAX_MESSAGE_BYTES = 8 << 20;

  /** Fixed, since gRPC's own tuning answers each keystroke on a console with a ping. */
  private static final int FLOW_CONTROL_BYTES = 2 << 20;

  private static final Executor VIRTUAL_THREADS = Thread::startVirtualThread;

  static {
    NameResolverRegistry.getDefaultRegistry().register(new AddressListResolver.Provider());
  }

  private final AdvancedTlsX509KeyManager keys = new AdvancedTlsX509KeyManager();
  private final TrustManager[] trust;

  public MutualTls(Credentials credentials) {
    trust = trusting(credentials.authorities());
    present(credentials);
  }

  /** Presents a renewed certificate on new connections. */
  public void present(Credentials credentials) {
    keys.updateIdentityCredentials(
        new X509Certificate[] {credentials.certificate()}, credentials.key());
  }

  /**
   * Returns a channel to the first of {@code addresses} (HOST:PORT) that is {@code server}. Its
   * callbacks run on the network's thread, so use it with blocking stubs or a {@code ClientStream}.
   */
  public ManagedChannel channel(List<String> addresses, Identity server) {
    ChannelCredentials credentials =
        TlsChannelCredentials.newBuilder().keyManager(keys).trustManager(trust).build();
    return NettyChannelBuilder.forTarget(AddressListResolver.target(addresses), credentials)
        .overrideAuthority(server.dnsName())
        .directExecutor()
        .flowControlWindow(FLOW_CONTROL_BYTES)
        .keepAliveTime(KEEP_ALIVE_SECONDS, TimeUnit.SECONDS)
        .keepAliveTimeout(KEEP_ALIVE_SECONDS, TimeUnit.SECONDS)
        .maxInboundMessageSize(MAX_MESSAGE_BYTES)
        .build();
  }

  /**
   * Returns a server that refuses a client with no certificate from this cluster, and runs calls on
   * virtual threads with their {@link Caller} set.
   */
  public ServerBuilder<?> server(InetSocketAddress address) {
    ServerCredentials credentials =
        TlsServerCredentials.newBuilder()
            .keyManager(keys)
            .trustManager(trust)
            .clientAuth(TlsServerCredentials.ClientAuth.REQUIRE)
            .build();
    return NettyServerBuilder.forAddress(address, credentials)
        .executor(VIRTUAL_THREADS)
        .callExecutor(MutualTls::executorOf)
        .flowControlWindow(FLOW_CONTROL_BYTES)
        .keepAliveTime(KEEP_ALIVE_SECONDS, TimeUnit.SECONDS)
        .keepAliveTimeout(KEEP_ALIVE_SECONDS, TimeUnit.SECONDS)
        .permitKeepAliveTime(KEEP_ALIVE_SECONDS / 3, TimeUnit.SECONDS)
        .maxInboundMessageSize(MAX_MESSAGE_BYTES)
        .intercept(Caller.identifiedBy((call, _) -> peerOf(call)));
  }

  /** A two-way stream's handler has a thread of its own, and its callbacks only wake that. */
  private static <I, O> Executor executorOf(ServerCall<I, O> call, Metadata headers) {
    return call.getMethodDescriptor().getType() == MethodDescriptor.MethodType.BIDI_STREAMING
        ? Runnable::run
        : VIRTUAL_THREADS;
  }

  private static Identity peerOf(ServerCall<?, ?> call) {
    SSLSession session = requireNonNull(call.getAttributes().get(Grpc.TRANSPORT_ATTR_SSL_SESSION));
    try {
      X509Certificate certificate = (X509Certificate) session.getPeerCertificates()[0];
      // A connection can outlive the certificate that opened it.
      certificate.checkValidity();
      return Identity.of(certificate);
    } catch (SSLPeerUnverifiedException | CertificateException e) {
      throw new DroverException(
          ErrorReason.INVALID_CREDENTIAL,
          "the caller's certificate is not valid: " + e.getMessage(),
          e);
    }
  }

  private static TrustManager[] trusting(List<X509Certificate> authorities) {
    try {
      KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
      store.load(null, null);
      for (X509Certificate authority : authorities) {
        store.setCertificateEntry("authority-" + store.size(), authority);
      }
      TrustManagerFactory factory =
          TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      factory.init(store);
      return factory.getTrustManagers();
    } catch (GeneralSecurityException | IOException e) {
      throw new IllegalStateException("every JDK has an in-memory key store", e);
    }
  }
}
