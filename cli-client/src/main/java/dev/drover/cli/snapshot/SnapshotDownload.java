package dev.drover.cli.snapshot;

import com.google.protobuf.ByteString;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Text;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.DirectoryEntry;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.FileChunk;
import dev.drover.v1.HostDirectory;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotServiceGrpc;
import java.io.IOException;
import java.nio.file.Path;
import java.util.function.Consumer;

/** One export. Each method returns only if the server has said that the export is whole. */
final class SnapshotDownload {
  private final Invocation invocation;
  private final String name;
  private final ExportSnapshotRequest.Builder request;

  SnapshotDownload(Invocation invocation, Snapshot snapshot, boolean thin) {
    this.invocation = invocation;
    this.name = snapshot.getName();
    this.request = ExportSnapshotRequest.newBuilder().setSnapshot(snapshot.getId()).setThin(thin);
  }

  /** Hands on the archive's bytes, and takes no more from the server while {@code sink} blocks. */
  void asArchive(Form form, Consumer<ByteString> sink) {
    try (var call = open(request.setForm(form))) {
      long received = 0;
      for (ExportSnapshotResponse next = call.receive(); next != null; next = call.receive()) {
        sink.accept(next.getArchive());
        received += next.getArchive().size();
        show("received " + Text.size(received));
      }
    }
  }

  void toDirectory(Path directory) throws IOException {
    try (var writer = DirectoryWriter.in(directory);
        var call = open(request.setForm(Form.FILES))) {
      DirectoryListing listing = call.expect("the files were listed").getListing();
      writer.create(listing);
      for (ExportSnapshotResponse next = call.receive(); next != null; next = call.receive()) {
        FileChunk chunk = next.getChunk();
        writer.write(chunk);
        DirectoryEntry file = listing.getFiles(chunk.getFile());
        long done = chunk.getOffset() + chunk.getData().size();
        show("receiving " + file.getName() + " " + Text.bar(done, file.getSizeBytes()));
      }
      show("syncing");
      writer.finish();
    }
  }

  void toHost(HostDirectory directory) {
    try (var call = open(request.setDirectory(directory))) {
      do {
        show("exporting on " + directory.getHost());
      } while (call.receive() != null);
    }
  }

  private ClientStream<ExportSnapshotResponse, ExportSnapshotRequest> open(
      ExportSnapshotRequest.Builder export) {
    show("exporting");
    var service = SnapshotServiceGrpc.newStub(invocation.cluster().channel());
    return ClientStream.open(service::exportSnapshot, export.build());
  }

  private void show(String progress) {
    invocation.stdio().status(name + ": " + progress);
  }
}
