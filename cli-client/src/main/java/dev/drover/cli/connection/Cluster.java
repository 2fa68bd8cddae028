package dev.drover.cli.connection;

import static java.util.stream.Collectors.joining;

import dev.drover.settings.Address;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.MutualTls;
import dev.drover.v1.DeleteSnapshotRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.EventServiceGrpc;
import dev.drover.v1.GetSnapshotRequest;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.HostServiceGrpc;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.NetworkServiceGrpc;
import dev.drover.v1.OperationServiceGrpc;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotServiceGrpc;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import io.grpc.Channel;
import io.grpc.ManagedChannel;
import io.grpc.Status.Code;
import io.grpc.stub.AbstractBlockingStub;
import java.net.ConnectException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.UUID;
import java.util.function.Function;
import javax.net.ssl.SSLException;

/** A control plane, as named by one client file. Each stub is for one call: it has a deadline. */
public final class Cluster {
  private static final Duration CALL_TIMEOUT = Duration.ofSeconds(30);
  private static final Duration OUTAGE_PATIENCE = Duration.ofSeconds(60);

  private final Path clientFile;
  private final String addresses;
  private final ManagedChannel channel;
  private final TimeScale timeScale;

  public Cluster(
      Path clientFile, Function<ClientSettings, ManagedChannel> dialer, TimeScale timeScale) {
    ClientSettings settings = SettingsFile.read(clientFile, ClientSettings.class);
    this.clientFile = clientFile;
    this.addresses = settings.addresses().stream().map(Address::toString).collect(joining(", "));
    this.timeScale = timeScale;
    try {
      this.channel = dialer.apply(settings);
    } catch (DroverException e) {
      throw e.withContext(clientFile.toString());
    }
  }

  /** Dials a real control plane. */
  public static ManagedChannel mutualTls(ClientSettings settings) {
    var credentials = Credentials.fromPem(settings.certificate(), settings.key(), settings.ca());
    return new MutualTls(credentials)
        .channel(settings.addresses().stream().map(Address::toString).toList(), Identity.CONTROL);
  }

  public static String newRequestId() {
    return UUID.randomUUID().toString();
  }

  public VmServiceGrpc.VmServiceBlockingStub vms() {
    return withDeadline(VmServiceGrpc.newBlockingStub(channel));
  }

  /** Returns the VM with this name, id or id prefix. */
  public Vm vm(String reference) {
    return vms().getVm(GetVmRequest.newBuilder().setVm(reference).build());
  }

  public HostServiceGrpc.HostServiceBlockingStub hosts() {
    return withDeadline(HostServiceGrpc.newBlockingStub(channel));
  }

  public NetworkServiceGrpc.NetworkServiceBlockingStub networks() {
    return withDeadline(NetworkServiceGrpc.newBlockingStub(channel));
  }

  public ImageServiceGrpc.ImageServiceBlockingStub images() {
    return withDeadline(ImageServiceGrpc.newBlockingStub(channel));
  }

  public SnapshotServiceGrpc.SnapshotServiceBlockingStub snapshots() {
    return withDeadline(SnapshotServiceGrpc.newBlockingStub(channel));
  }

  /** Returns the snapshot with this name, id or id prefix. */
  public Snapshot snapshot(String reference) {
    return snapshots().getSnapshot(GetSnapshotRequest.newBuilder().setSnapshot(reference).build());
  }

  /** Deletes the snapshot with this name, id or id prefix, and returns it as it was. */
  public Snapshot deleteSnapshot(String reference) {
    var request =
        DeleteSnapshotRequest.newBuilder().setSnapshot(reference).setRequestId(newRequestId());
    return snapshots().deleteSnapshot(request.build());
  }

  public OperationServiceGrpc.OperationServiceBlockingStub operations() {
    return withDeadline(OperationServiceGrpc.newBlockingStub(channel));
  }

  public EventServiceGrpc.EventServiceBlockingStub events() {
    return withDeadline(EventServiceGrpc.newBlockingStub(channel));
  }

  /** Returns the channel for streams, which have no deadline: keep-alives find a dead peer. */
  public Channel channel() {
    return channel;
  }

  public TimeScale timeScale() {
    return timeScale;
  }

  /** Returns a policy for one stream that should outlast a restart of a server. */
  public Reconnection reconnection() {
    return new Reconnection(timeScale.apply(OUTAGE_PATIENCE), channel::resetConnectBackoff);
  }

  /** Adds the cause and the way out to a failure that came from the network, not from Drover. */
  public String explain(DroverException failure) {
    if (failure.reason() != ErrorReason.ERROR_REASON_UNSPECIFIED) {
      return failure.getMessage();
    }
    if (causedBy(failure, SSLException.class)) {
      return ("the TLS handshake with %s failed; check that %s is this cluster's client file, and"
              + " that its certificate has not expired")
          .formatted(addresses, clientFile);
    }
    if (failure.code() == Code.UNAVAILABLE) {
      String cause =
          causedBy(failure, ConnectException.class)
              ? "nothing answers there"
              : failure.getMessage().lines().findFirst().orElseThrow();
      return ("cannot reach the control plane at %s (%s); start it with 'drover-control serve' or"
              + " 'drover dev up', or check %s")
          .formatted(addresses, cause, clientFile);
    }
    if (failure.code() == Code.DEADLINE_EXCEEDED) {
      return "the control plane at %s did not answer in time; on a slow machine, set DROVER_TIME_SCALE"
          .formatted(addresses);
    }
    return failure.getMessage();
  }

  private <S extends AbstractBlockingStub<S>> S withDeadline(S stub) {
    return stub.withDeadlineAfter(timeScale.apply(CALL_TIMEOUT));
  }

  private static boolean causedBy(Throwable failure, Class<? extends Throwable> type) {
    Throwable cause = failure.getCause();
    return cause != null && (type.isInstance(cause) || causedBy(cause, type));
  }
}
