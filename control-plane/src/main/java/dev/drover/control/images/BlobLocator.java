package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.NOT_PERMITTED;

import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.Peer;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Host;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Introduces a host that needs a blob to one that has it. The bytes then go host to host. */
public final class BlobLocator {
  private static final int MOST_HOSTS_ASKED = 3;
  private static final Duration CALL_LIMIT = Duration.ofSeconds(5);

  private final Store store;
  private final Agents agents;
  private final Set<Admission> admissions = ConcurrentHashMap.newKeySet();

  public BlobLocator(Store store, Agents agents) {
    this.store = store;
    this.agents = agents;
  }

  /** Lets a host locate blobs that none of its VMs needs, until the result is closed. */
  Admission admit(String hostId, Set<String> digests) {
    var admission = new Admission(hostId, digests);
    admissions.add(admission);
    return admission;
  }

  public Peer locate(String callerId, String digest) {
    AllowReadRequest request =
        AllowReadRequest.newBuilder().setDigest(digest).setHostId(callerId).build();
    String why = "bring back a host that has it, or import it again";
    for (Host holder : store.read(tx -> holders(tx, callerId, digest))) {
      try {
        agents.call(
            holder.getId(),
            CALL_LIMIT,
            to -> BlobServiceGrpc.newBlockingStub(to).allowRead(request));
        return Hosts.asPeer(holder);
      } catch (DroverException e) {
        why = e.getMessage();
      }
    }
    throw new DroverException(
        IMAGE_UNAVAILABLE,
        "no reachable host has %s; %s".formatted(store.read(tx -> describe(tx, digest)), why));
  }

  private static String describe(Transaction tx, String digest) {
    return tx.images().needing(digest).stream()
        .findFirst()
        .map(image -> "the files of image '%s'".formatted(image.getName()))
        .or(
            () ->
                tx.snapshots().needing(digest).stream()
                    .findFirst()
                    .map(
                        record ->
                            "the files of snapshot '%s'".formatted(record.getSnapshot().getName())))
        .orElse("the VM's files, which its image has replaced or its snapshot has left");
  }

  /** Chooses at random, so that the first host to have an image does not serve the whole fleet. */
  private List<Host> holders(Transaction tx, String callerId, String digest) {
    if (!needs(tx, callerId, digest)) {
      throw new DroverException(NOT_PERMITTED, "no VM on this host needs the blob " + digest);
    }
    List<String> holders = new ArrayList<>(tx.blobs().holders(digest));
    holders.remove(callerId);
    Collections.shuffle(holders);
    return holders.stream()
        .map(tx.hosts()::get)
        .filter(host -> host.getState() == Host.State.READY)
        .limit(MOST_HOSTS_ASKED)
        .toList();
  }

  private boolean needs(Transaction tx, String hostId, String digest) {
    return admissions.stream().anyMatch(admission -> admission.covers(hostId, digest))
        || tx.vms().onHost(hostId).stream().anyMatch(vm -> Digests.of(vm).contains(digest))
        || tx.migrations().all().stream()
            .filter(migration -> migration.getDestinationHostId().equals(hostId))
            .anyMatch(
                migration -> Digests.of(migration.getAssignment().getFilesList()).contains(digest));
  }

  /** The blobs that one host has been told to fetch. */
  final class Admission implements AutoCloseable {
    private final String hostId;
    private final Set<String> digests;

    private Admission(String hostId, Set<String> digests) {
      this.hostId = hostId;
      this.digests = Set.copyOf(digests);
    }

    private boolean covers(String callerId, String digest) {
      return hostId.equals(callerId) && digests.contains(digest);
    }

    @Override
    public void close() {
      admissions.remove(this);
    }
  }
}
