package dev.drover.control.api;

import dev.drover.agent.v1.ClusterServiceGrpc.ClusterServiceImplBase;
import dev.drover.agent.v1.HostCertificate;
import dev.drover.agent.v1.JoinRequest;
import dev.drover.agent.v1.LocateBlobRequest;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.RenewCertificateRequest;
import dev.drover.agent.v1.SyncRequest;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.control.images.BlobLocator;
import dev.drover.control.membership.Enrollment;
import dev.drover.control.membership.SyncStreams;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.tls.Caller;
import io.grpc.stub.StreamObserver;

/**
 * Serves {@code drover.agent.v1.ClusterService}. A host is who its certificate says, and no other.
 */
public final class ClusterApi extends ClusterServiceImplBase {
  private final Enrollment enrollment;
  private final SyncStreams sync;
  private final BlobLocator locator;
  private final OpenStreams streams;

  public ClusterApi(
      Enrollment enrollment, SyncStreams sync, BlobLocator locator, OpenStreams streams) {
    this.enrollment = enrollment;
    this.sync = sync;
    this.locator = locator;
    this.streams = streams;
  }

  @Override
  public void join(JoinRequest request, StreamObserver<HostCertificate> reply) {
    Calls.unary(reply, () -> enrollment.join(Caller.current().name(), request));
  }

  @Override
  public void renewCertificate(
      RenewCertificateRequest request, StreamObserver<HostCertificate> reply) {
    Calls.unary(reply, () -> enrollment.renew(Caller.current().name(), request.getPublicKey()));
  }

  @Override
  public StreamObserver<SyncRequest> sync(StreamObserver<SyncResponse> reply) {
    return streams.streaming(reply, stream -> sync.serve(Caller.current().name(), stream));
  }

  @Override
  public void locateBlob(LocateBlobRequest request, StreamObserver<Peer> reply) {
    Calls.unary(reply, () -> locator.locate(Caller.current().name(), request.getDigest()));
  }
}
