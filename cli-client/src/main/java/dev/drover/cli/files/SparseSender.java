package dev.drover.cli.files;

import com.google.protobuf.ByteString;
import dev.drover.cli.output.Stdio;
import dev.drover.cli.output.Text;
import dev.drover.transport.files.DataRuns;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.FileChunk;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;

/** Sends files without their holes and runs of zeros, and shows how far it is. */
public final class SparseSender {
  private final Stdio stdio;
  private final String subject;
  private final Consumer<FileChunk> sink;

  /** The progress line starts with {@code subject}. Nothing is read while {@code sink} blocks. */
  public SparseSender(Stdio stdio, String subject, Consumer<FileChunk> sink) {
    this.stdio = stdio;
    this.subject = subject;
    this.sink = sink;
  }

  /** Sends the files in order. Each chunk names its file by its place in the list. */
  public void send(List<Path> files) throws IOException {
    for (int index = 0; index < files.size(); index++) {
      send(files.get(index), index);
    }
  }

  private void send(Path path, int index) throws IOException {
    try (SparseFile file = SparseFile.openForReading(path)) {
      DataRuns.scan(
          file,
          DataRuns.PAGE_BYTES,
          (offset, buffer, from, length) -> {
            sink.accept(
                FileChunk.newBuilder()
                    .setFile(index)
                    .setOffset(offset)
                    .setData(ByteString.copyFrom(buffer, from, length))
                    .build());
            stdio.status(
                "%s: sending %s %s"
                    .formatted(
                        subject, path.getFileName(), Text.bar(offset + length, file.size())));
          });
    }
  }
}
