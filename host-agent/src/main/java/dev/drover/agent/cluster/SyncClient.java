package dev.drover.agent.cluster;

import com.google.protobuf.util.Durations;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.network.Topology;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.Heartbeat;
import dev.drover.agent.v1.Hello;
import dev.drover.agent.v1.SyncRequest;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.agent.vm.VmRegistry;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.LongSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps one Sync stream open to the control plane: assignments come down, and reports go up. */
public final class SyncClient {
  private static final Logger log = LoggerFactory.getLogger(SyncClient.class);
  private static final Duration FIRST_RETRY_DELAY = Duration.ofMillis(100);
  private static final Duration MAX_RETRY_DELAY = Duration.ofSeconds(3);

  private final ManagedChannel control;
  private final Hello host;
  private final VmRegistry vms;
  private final BlobStore blobs;
  private final Topology topology;
  private final Outbox outbox;
  private final LongSupplier freeDiskBytes;
  private Duration retryDelay = FIRST_RETRY_DELAY;
  private String lastProblem = "";

  /**
   * Makes a client that introduces itself as {@code host}, with the VMs and blobs of the moment.
   */
  public SyncClient(
      ManagedChannel control,
      Hello host,
      VmRegistry vms,
      BlobStore blobs,
      Topology topology,
      Outbox outbox,
      LongSupplier freeDiskBytes) {
    this.control = control;
    this.host = host;
    this.vms = vms;
    this.blobs = blobs;
    this.topology = topology;
    this.outbox = outbox;
    this.freeDiskBytes = freeDiskBytes;
  }

  /** Connects, and connects again after each failure, until the thread is interrupted. */
  public void run() {
    try {
      while (true) {
        try {
          sync();
        } catch (IOException | RuntimeException e) {
          logOnce(DroverException.from(e).getMessage());
        }
        // At random, so that a fleet does not return all at once.
        Thread.sleep(
            Duration.ofNanos(
                ThreadLocalRandom.current()
                    .nextLong(retryDelay.toNanos() / 2, retryDelay.toNanos())));
        retryDelay = Collections.min(List.of(retryDelay.multipliedBy(2), MAX_RETRY_DELAY));
        control.resetConnectBackoff();
      }
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
  }

  private void sync() throws IOException, InterruptedException {
    try (ClientStream<SyncResponse, SyncRequest> stream =
        ClientStream.open(ClusterServiceGrpc.newStub(control)::sync)) {
      // The hello is newer than anything that waits.
      var _ = outbox.take(Duration.ZERO);
      stream.send(
          SyncRequest.newBuilder()
              .setHello(
                  host.toBuilder()
                      .addAllVms(vms.reports())
                      .setBlobs(blobs.inventory())
                      .setFreeDiskBytes(freeDiskBytes.getAsLong()))
              .build());
      Duration interval =
          Duration.ofNanos(
              Durations.toNanos(stream.expect("its welcome").getWelcome().getHeartbeatInterval()));
      log.info("Connected to the control plane");
      retryDelay = FIRST_RETRY_DELAY;
      lastProblem = "";
      Thread reporter =
          Thread.ofVirtual().name("sync-reports").start(() -> report(stream, interval));
      try {
        for (SyncResponse response = stream.receive();
            response != null;
            response = stream.receive()) {
          switch (response.getKindCase()) {
            case ASSIGNMENT -> vms.assign(response.getAssignment());
            case NETWORK -> topology.update(response.getNetwork());
            case CLUSTER -> topology.update(response.getCluster());
            case WELCOME, KIND_NOT_SET -> {}
          }
        }
      } finally {
        reporter.interrupt();
        reporter.join();
      }
    }
  }

  private void report(ClientStream<SyncResponse, SyncRequest> stream, Duration interval) {
    try (stream) {
      long lastBeat = System.nanoTime();
      while (true) {
        Outbox.Batch batch = outbox.take(interval.minusNanos(System.nanoTime() - lastBeat));
        // Also while there are reports, since it tells the free space.
        if (System.nanoTime() - lastBeat >= interval.toNanos()) {
          lastBeat = System.nanoTime();
          var heartbeat = Heartbeat.newBuilder().setFreeDiskBytes(freeDiskBytes.getAsLong());
          stream.send(SyncRequest.newBuilder().setHeartbeat(heartbeat).build());
        }
        if (batch.blobsChanged()) {
          stream.send(SyncRequest.newBuilder().setBlobs(blobs.inventory()).build());
        }
        batch
            .reports()
            .forEach(report -> stream.send(SyncRequest.newBuilder().setReport(report).build()));
        batch.news().forEach(news -> stream.send(SyncRequest.newBuilder().setVmm(news).build()));
      }
    } catch (IOException | InterruptedException | DroverException e) {
      log.debug("Reporting has ended; the next hello will say it all again", e);
    }
  }

  private void logOnce(String problem) {
    if (!problem.equals(lastProblem)) {
      log.warn(
          "No connection to the control plane ({}); VMs run on, and the agent keeps trying",
          problem);
    }
    lastProblem = problem;
  }
}
