package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.NOT_PERMITTED;
import static java.util.stream.Collectors.joining;

import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.Peer;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Host;
import dev.drover.v1.ImageFile;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;

/** Introduces a host that needs a blob to one that has it. The bytes then go host to host. */
public final class BlobLocator {
  private static final int MOST_HOSTS_ASKED = 3;
  private static final Duration CALL_LIMIT = Duration.ofSeconds(5);

  private final Store store;
  private final Agents agents;

  public BlobLocator(Store store, Agents agents) {
    this.store = store;
    this.agents = agents;
  }

  public Peer locate(String callerId, String digest) {
    AllowReadRequest request =
        AllowReadRequest.newBuilder().setDigest(digest).setHostId(callerId).build();
    String why = "bring back a host that has it, or import the image again";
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
    String images =
        store.read(tx -> tx.images().needing(digest)).stream()
            .map(image -> "'" + image.getName() + "'")
            .collect(joining(" or "));
    String files =
        images.isEmpty()
            ? "the VM's files, which its image has replaced"
            : "the files of image " + images;
    throw new DroverException(
        IMAGE_UNAVAILABLE, "no reachable host has %s; %s".formatted(files, why));
  }

  /** Chooses at random, so that the first host to have an image does not serve the whole fleet. */
  private static List<Host> holders(Transaction tx, String callerId, String digest) {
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

  private static boolean needs(Transaction tx, String hostId, String digest) {
    Stream<List<ImageFile>> placed = tx.vms().onHost(hostId).stream().map(VmRecord::getFilesList);
    Stream<List<ImageFile>> arriving =
        tx.migrations().all().stream()
            .filter(migration -> migration.getDestinationHostId().equals(hostId))
            .map(migration -> migration.getAssignment().getFilesList());
    return Stream.concat(placed, arriving)
        .anyMatch(files -> Inventory.digestsOf(files).contains(digest));
  }
}
