package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.control.hosts.Agents;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.Image;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;

/** Adds images to the catalogue, by relaying their files to one host, and deletes them. */
public final class Images {
  private static final int VMS_NAMED = 3;

  private final Store store;
  private final Agents agents;
  private final Intake intake;

  public Images(Store store, Agents agents, Intake intake) {
    this.store = store;
    this.agents = agents;
    this.intake = intake;
  }

  /** Reads an upload to its end, no faster than the host stores it, and returns the new image. */
  public Image importImage(ImportImageRequest first, Iterator<ImportImageRequest> rest)
      throws InterruptedException {
    ImportImageHeader header = Uploads.headerOf(first);
    Optional<Image> earlier = store.read(tx -> earlierResult(tx, header));
    if (earlier.isPresent()) {
      rest.forEachRemaining(_ -> {});
      return earlier.get();
    }
    String hostId = intake.choose(intake.connectedHosts(), List.of()).getId();
    try (ClientStream<StoreBlobsResponse, ImportImageRequest> agent =
        agents.open(hostId, host -> ClientStream.open(BlobServiceGrpc.newStub(host)::storeBlobs))) {
      agent.send(first);
      rest.forEachRemaining(
          message -> {
            Uploads.checkChunk(message, header);
            agent.send(message);
          });
      try (BlobGuard.Arrival arrival = intake.begin(hostId)) {
        agent.finishSending();
        StoreBlobsResponse stored = agent.expect("the stored files");
        return intake.record(
            arrival, Digests.of(stored.getFilesList()), tx -> addOnce(tx, header, stored));
      }
    } catch (DroverException e) {
      throw agents.explain(hostId, e);
    }
  }

  public Image delete(Transaction tx, String reference, String etag) {
    Image image = Catalogue.resolve(tx, reference);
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

  private static Image addOnce(
      Transaction tx, ImportImageHeader header, StoreBlobsResponse stored) {
    return tx.requests()
        .once(header.getRequestId(), header, Image.parser(), () -> add(tx, header, stored));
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
