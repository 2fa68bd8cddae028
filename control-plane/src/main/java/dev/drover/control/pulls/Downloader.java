package dev.drover.control.pulls;

import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.INTERNAL_FAULT;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.UNSUPPORTED;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.PullBlobsResponse;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.control.hosts.Agents;
import dev.drover.control.images.BlobGuard;
import dev.drover.control.images.Intake;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Store;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.Host;
import dev.drover.v1.Image;
import dev.drover.v1.PullProgress;
import io.grpc.Context;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Has a host download a source, and moves on to another if that one is lost or unable. */
final class Downloader {
  private static final int MOST_HOSTS_TRIED = 3;

  private final Store store;
  private final Agents agents;
  private final Intake intake;
  private final Outcomes outcomes;

  Downloader(Store store, Agents agents, Intake intake, Outcomes outcomes) {
    this.store = store;
    this.agents = agents;
    this.intake = intake;
    this.outcomes = outcomes;
  }

  /** Makes one download, and answers the waiters that it settles. The others stay in line. */
  void run(Line line, Line.Download download) throws InterruptedException {
    try {
      tryHosts(line, download);
    } catch (DroverException e) {
      // A shutdown leaves the operations running, for the next start.
      if (Thread.interrupted()) {
        throw new InterruptedException();
      }
      if (!download.context().isCancelled()) {
        store.update(tx -> outcomes.failed(tx, line.waiters(), download.leader(), e));
      }
    } finally {
      download.context().close();
    }
  }

  private void tryHosts(Line line, Line.Download download) throws InterruptedException {
    List<Host> untried = new ArrayList<>(intake.connectedHosts());
    for (int tried = 1; ; tried++) {
      Optional<Image> earlier = store.read(tx -> tx.images().from(download.leader().source()));
      List<String> holders = earlier.<List<String>>map(Image::getHostsList).orElse(List.of());
      Host host = intake.choose(untried, holders);
      boolean reachable = untried.stream().map(Host::getName).anyMatch(holders::contains);
      untried.remove(host);
      try {
        pullOn(host, line, download, requestOf(download.leader(), earlier.filter(_ -> reachable)));
        return;
      } catch (DroverException e) {
        DroverException failure = explain(host, e);
        boolean stopped =
            Thread.currentThread().isInterrupted() || download.context().isCancelled();
        boolean hostsFault =
            failure.reason() == HOST_UNREACHABLE || failure.reason() == UNSUPPORTED;
        if (stopped || !hostsFault || tried == MOST_HOSTS_TRIED || untried.isEmpty()) {
          throw failure;
        }
      }
    }
  }

  private void pullOn(Host host, Line line, Line.Download download, PullBlobsRequest request)
      throws InterruptedException {
    PullProgress.Builder first = PullProgress.newBuilder().setPhase(PullProgress.Phase.RESOLVING);
    line.show(first.setHost(host.getName()).build());
    Waiter leader = download.leader();
    try (BlobGuard.Arrival arrival = intake.begin(host.getId());
        ClientStream<PullBlobsResponse, PullBlobsRequest> call = open(host, download, request)) {
      PullBlobsResponse message = call.expect("the stored files");
      while (message.hasProgress()) {
        line.show(message.getProgress().toBuilder().setHost(host.getName()).build());
        message = call.expect("the stored files");
      }
      if (message.hasStored()) {
        StoreBlobsResponse stored = message.getStored();
        intake.record(
            arrival,
            Digests.of(stored.getFilesList()),
            tx -> outcomes.stored(tx, line.waiters(), leader, stored));
      } else if (message.getUnchanged() && !request.getKnownDigest().isEmpty()) {
        store.update(tx -> outcomes.unchanged(tx, line.waiters(), leader));
      } else {
        throw new DroverException(
            INTERNAL_FAULT, "host '%s' ended the pull with no image".formatted(host.getName()));
      }
    }
  }

  private ClientStream<PullBlobsResponse, PullBlobsRequest> open(
      Host host, Line.Download download, PullBlobsRequest request) {
    Context previous = download.context().attach();
    try {
      return agents.open(
          host.getId(), to -> ClientStream.open(BlobServiceGrpc.newStub(to)::pullBlobs, request));
    } finally {
      download.context().detach(previous);
    }
  }

  /**
   * An agent that is stopping cancels its pulls, which to their callers is the loss of the host.
   */
  private DroverException explain(Host host, DroverException failure) {
    return failure.reason() == OPERATION_CANCELLED
        ? new DroverException(
            HOST_UNREACHABLE,
            "host '%s' broke off the pull; try again".formatted(host.getName()),
            failure)
        : agents.explain(host.getId(), failure);
  }

  /** Offers no shortcut that would leave a checksum unchecked. */
  private static PullBlobsRequest requestOf(Waiter leader, Optional<Image> available) {
    return PullBlobsRequest.newBuilder()
        .setSource(leader.source())
        .setOptions(leader.options())
        .setKnownDigest(
            available
                .filter(image -> Waiter.proves(image, leader.options()))
                .map(Image::getSourceDigest)
                .orElse(""))
        .build();
  }
}
