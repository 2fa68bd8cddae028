package dev.drover.control.snapshots;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import com.google.protobuf.Message;
import dev.drover.agent.v1.ArchiveServiceGrpc;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.v1.ImportRequest;
import dev.drover.agent.v1.ImportResponse;
import dev.drover.agent.v1.Imported;
import dev.drover.control.hosts.Agents;
import dev.drover.control.images.Bases;
import dev.drover.control.images.BlobFetcher;
import dev.drover.control.images.BlobGuard;
import dev.drover.control.images.Intake;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotBase;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Stream;

/** Relays an export to one host, no faster than that stores it, and records the snapshot. */
public final class Imports {
  private final Store store;
  private final Agents agents;
  private final Intake intake;
  private final BlobFetcher fetcher;
  private final ImportRules rules;

  /** {@code validator} fails unless a message keeps the rules in its {@code .proto} file. */
  public Imports(
      Store store, Agents agents, Intake intake, BlobFetcher fetcher, Consumer<Message> validator) {
    this.store = store;
    this.agents = agents;
    this.intake = intake;
    this.fetcher = fetcher;
    this.rules = new ImportRules(validator);
  }

  public Snapshot receive(ImportSnapshotRequest first, Iterator<ImportSnapshotRequest> rest)
      throws InterruptedException {
    ImportSnapshotHeader header = ImportRules.headerOf(first);
    Optional<Snapshot> earlier = store.read(tx -> earlierResult(tx, header));
    if (earlier.isPresent()) {
      rest.forEachRemaining(_ -> {});
      return earlier.get();
    }
    String hostId = chooseHost(header).getId();
    try (ClientStream<ImportResponse, ImportRequest> agent =
        agents.open(hostId, host -> ClientStream.open(ArchiveServiceGrpc.newStub(host)::import_))) {
      agent.send(ImportRequest.newBuilder().setRelayed(first).build());
      rest.forEachRemaining(
          message -> {
            ImportRules.checkFollows(message, header);
            agent.send(ImportRequest.newBuilder().setRelayed(message).build());
          });
      try (BlobGuard.Arrival arrival = intake.begin(hostId)) {
        Imported imported = finish(hostId, agent);
        return intake.record(
            arrival, Set.copyOf(imported.getDigestsList()), enter(header, imported));
      }
    } catch (DroverException e) {
      throw agents.explain(hostId, e);
    }
  }

  private Imported finish(String hostId, ClientStream<ImportResponse, ImportRequest> agent) {
    agent.send(ImportRequest.newBuilder().setEnd(true).build());
    ImportResponse answer = agent.expect("the imported files");
    while (answer.hasNeededBase()) {
      SnapshotBase base = answer.getNeededBase();
      ImageFile disk = store.read(tx -> Bases.diskOf(tx, base));
      fetcher.fetch(hostId, FetchBlobsRequest.newBuilder().addImageFiles(disk).build(), _ -> {});
      agent.send(ImportRequest.newBuilder().setBaseDisk(disk).build());
      answer = agent.expect("the imported files");
    }
    agent.finishSending();
    return answer.getImported();
  }

  /** Checks outside the store's writer, and refuses inside it, so that the blobs are discarded. */
  private Function<Transaction, Snapshot> enter(ImportSnapshotHeader header, Imported imported) {
    try {
      Snapshot checked = rules.check(header, imported);
      return tx ->
          tx.requests()
              .once(
                  header.getRequestId(), header, Snapshot.parser(), () -> add(tx, header, checked));
    } catch (DroverException refusal) {
      return _ -> {
        throw refusal;
      };
    }
  }

  private static Snapshot add(Transaction tx, ImportSnapshotHeader header, Snapshot checked) {
    Snapshot.Builder snapshot = checked.toBuilder().setId(Ids.next());
    if (!header.getStaged() && checked.getName().isEmpty()) {
      snapshot.setName(tx.snapshots().inventName("imported"));
    }
    if (header.getName().isEmpty() && tx.snapshots().named(checked.getName()).isPresent()) {
      throw new DroverException(
          ErrorReason.NAME_TAKEN,
          "there is a snapshot named '%s' already; import this one with --name"
              .formatted(checked.getName()));
    }
    return Snapshots.add(tx, snapshot.build(), "imported");
  }

  /** Returns the snapshot that a retried import made. For a new import, checks its name. */
  private static Optional<Snapshot> earlierResult(Transaction tx, ImportSnapshotHeader header) {
    Optional<Snapshot> earlier =
        tx.requests().resultOf(header.getRequestId(), header, Snapshot.parser());
    if (earlier.isEmpty()) {
      tx.snapshots().requireFreeName(header.getName());
    }
    return earlier;
  }

  private Host chooseHost(ImportSnapshotHeader header) {
    List<Host> named =
        store.read(
            tx ->
                Stream.of(header.getDirectory().getHost(), header.getHost())
                    .filter(reference -> !reference.isEmpty())
                    .map(tx.hosts()::resolve)
                    .distinct()
                    .toList());
    if (named.size() > 1) {
      throw new DroverException(
          INVALID_REQUEST,
          "a directory is imported by its own host, '%s'; leave the other out, and copy the snapshot afterwards"
              .formatted(named.getFirst().getName()));
    }
    return named.isEmpty() ? intake.choose(intake.connectedHosts(), List.of()) : named.getFirst();
  }
}
