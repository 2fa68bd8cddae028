package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;
import static java.util.Comparator.comparingInt;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.Host;
import dev.drover.v1.Image;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import java.util.Iterator;
import java.util.Optional;
import java.util.Set;

/** Adds images to the catalogue, by relaying their files to one host, and deletes them. */
public final class Images {
  private static final int VMS_NAMED = 3;

  private final Store store;
  private final Agents agents;
  private final HostLinks links;
  private final BlobCollector collector;

  public Images(Store store, Agents agents, HostLinks links, BlobCollector collector) {
    this.store = store;
    this.agents = agents;
    this.links = links;
    this.collector = collector;
  }

  /** Reads an upload to its end, no faster than the host stores it, and returns the new image. */
  public Image importImage(ImportImageRequest first, Iterator<ImportImageRequest> rest) {
    ImportImageHeader header = Uploads.headerOf(first);
    Optional<Image> earlier = store.read(tx -> earlierResult(tx, header));
    if (earlier.isPresent()) {
      rest.forEachRemaining(_ -> {});
      return earlier.get();
    }
    String hostId = store.read(this::chooseHost).getId();
    try (ClientStream<StoreBlobsResponse, ImportImageRequest> agent =
        agents.open(hostId, host -> ClientStream.open(BlobServiceGrpc.newStub(host)::storeBlobs))) {
      agent.send(first);
      rest.forEachRemaining(
          message -> {
            Uploads.checkChunk(message, header);
            agent.send(message);
          });
      return collector.heldOff(
          () -> {
            agent.finishSending();
            return record(header, hostId, agent.expect("the stored files"));
          });
    } catch (DroverException e) {
      throw agents.explain(hostId, e);
    }
  }

  public Image delete(Transaction tx, String reference, String etag) {
    Image image = tx.images().resolve(reference);
    tx.images().requireEtag(image.getName(), image.getEtag(), etag);
    Page<VmRecord> users = tx.vms().pageOfImage(image.getId(), Page.Request.first(VMS_NAMED));
    if (!users.items().isEmpty()) {
      String names = String.join(", ", users.map(user -> user.getVm().getName()).items());
      throw new DroverException(
          RESOURCE_IN_USE,
          "image '%s' is used by %s%s; delete its VMs first"
              .formatted(image.getName(), names, users.isLast() ? "" : " and others"));
    }
    tx.images().delete(image, "deleted");
    collector.discard(tx, Inventory.digestsOf(image.getFilesList()));
    return image;
  }

  /** Returns the image that a retried import made. For a new import, checks that it can be made. */
  private static Optional<Image> earlierResult(Transaction tx, ImportImageHeader header) {
    Optional<Image> earlier = tx.requests().resultOf(header.getRequestId(), header, Image.parser());
    if (earlier.isEmpty()) {
      tx.images().requireFreeName(header.getName());
    }
    return earlier;
  }

  private Host chooseHost(Transaction tx) {
    return tx.hosts().all().stream()
        .filter(host -> host.getState() == Host.State.READY && links.isConnected(host.getId()))
        .min(comparingInt(Host::getVmCount).thenComparing(Host::getName))
        .orElseThrow(
            () ->
                new DroverException(
                    HOST_UNREACHABLE,
                    "images are kept on hosts, and none is connected; start an agent first"));
  }

  private Image record(ImportImageHeader header, String hostId, StoreBlobsResponse stored) {
    Set<String> digests = Inventory.digestsOf(stored.getFilesList());
    // Discarded first, so that the files do not stay if the name has been taken meanwhile.
    store.update(
        tx -> {
          Inventory.add(tx, hostId, digests);
          collector.discard(tx, digests);
        });
    return store.write(
        tx ->
            tx.requests()
                .once(
                    header.getRequestId(), header, Image.parser(), () -> add(tx, header, stored)));
  }

  private static Image add(Transaction tx, ImportImageHeader header, StoreBlobsResponse stored) {
    tx.images().requireFreeName(header.getName());
    Image.Builder image =
        Image.newBuilder()
            .setId(Ids.next())
            .setName(header.getName())
            .putAllLabels(header.getLabelsMap())
            .setGuest(header.getGuest());
    return Catalogue.save(tx, image, stored, "imported");
  }
}
