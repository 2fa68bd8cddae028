package dev.drover.cli.snapshot;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.files.Chunks;
import dev.drover.cli.files.SparseSender;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Text;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.HostDirectory;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotServiceGrpc;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;

/** One import. Each method returns the snapshot once a host has verified and stored it. */
public final class SnapshotUpload {
  private final Invocation invocation;
  private final ImportSnapshotHeader.Builder header;

  /** Starts an import from a header that has all but the source and the request id. */
  public SnapshotUpload(Invocation invocation, ImportSnapshotHeader header) {
    this.invocation = invocation;
    this.header = header.toBuilder().setRequestId(Cluster.newRequestId());
  }

  public Snapshot fromDirectory(Directory directory) throws IOException {
    return switch (directory) {
      case Directory.Local(Path path) -> fromLocalDirectory(path);
      case Directory.OnHost(HostDirectory location) -> {
        header.setDirectory(location).clearHost();
        yield upload(location.getHost() + ":" + location.getPath(), _ -> {});
      }
    };
  }

  /** Sends an archive as it is, whose {@code size} is zero if it is not known. */
  Snapshot fromArchive(String subject, InputStream archive, long size) throws IOException {
    var sent = new AtomicLong();
    return upload(
        subject,
        sink ->
            Chunks.forEach(
                archive,
                data -> {
                  sink.accept(ImportSnapshotRequest.newBuilder().setArchive(data).build());
                  String progress = Text.bar(sent.addAndGet(data.size()), size);
                  invocation.stdio().status(subject + ": sending " + progress);
                }));
  }

  private Snapshot fromLocalDirectory(Path directory) throws IOException {
    DirectoryFiles files = DirectoryFiles.in(directory);
    header.setListing(files.listing());
    String subject = directory.toString();
    return upload(
        subject,
        sink ->
            new SparseSender(
                    invocation.stdio(),
                    subject,
                    chunk ->
                        sink.accept(ImportSnapshotRequest.newBuilder().setChunk(chunk).build()))
                .send(files.paths()));
  }

  private Snapshot upload(String subject, Body body) throws IOException {
    var service = SnapshotServiceGrpc.newStub(invocation.cluster().channel());
    try (ClientStream<Snapshot, ImportSnapshotRequest> call =
        ClientStream.open(service::importSnapshot)) {
      call.send(ImportSnapshotRequest.newBuilder().setHeader(header).build());
      body.sendTo(call::send);
      call.finishSending();
      invocation.stdio().status(subject + ": verifying");
      return call.expect("the snapshot was stored");
    }
  }

  /** The messages that follow the header. */
  private interface Body {
    void sendTo(Consumer<ImportSnapshotRequest> sink) throws IOException;
  }
}
