package dev.drover.agent.blobs;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class DeleteBlobsTest extends StoreFixture {
  private ImageFile disk;
  private DeleteBlobsRequest.Builder request;

  @BeforeEach
  void storeDisk() {
    registry.files.put("disk", Samples.disk());
    disk = pull(registry.url("disk")).getFiles(0);
    request = DeleteBlobsRequest.newBuilder().addDigests(disk.getDigest());
  }

  @Test
  void aDryRunSaysWhatTheRealOneRemoves() throws IOException {
    Path partial = Files.write(store.partialPath(new BlobDigest("0".repeat(64))), new byte[] {1});
    Path upload = Files.createDirectory(store.scratch().resolve("broken"));
    assertThat(delete(DeleteBlobsRequest.newBuilder()).getGarbageList()).isEmpty();
    List<Path> before = filesInStore();

    DeleteBlobsResponse planned = delete(request.setLeftovers(true).setDryRun(true));
    assertThat(filesInStore()).isEqualTo(before);
    assertThat(planned.getGarbageList())
        .map(garbage -> garbage.getKind() + " " + garbage.getName())
        .containsExactly("BLOB " + disk.getDigest(), "DOWNLOAD " + partial, "DOWNLOAD " + upload);

    assertThat(delete(request.setDryRun(false))).isEqualTo(planned);
    assertThat(filesInStore()).allMatch(Files::isDirectory).doesNotContain(upload);
  }

  @Test
  void holesTakeNoSpace() {

    assertThat(delete(request).getGarbage(0).getSizeBytes())
        .isBetween(200_000L, disk.getSizeBytes() / 2);
  }

  @Test
  void aPermitPinsItsBlobUntilItExpires() {
    var _ =
        BlobServiceGrpc.newBlockingStub(channel)
            .allowRead(
                AllowReadRequest.newBuilder().setDigest(disk.getDigest()).setHostId("b").build());
    assertThat(delete(request).getKeptDigestsList()).containsExactly(disk.getDigest());
    assertThat(pathOf(disk)).exists();
    now = now.plusSeconds(301);
    assertThat(delete(request).getKeptDigestsList()).isEmpty();
    assertThat(pathOf(disk)).doesNotExist();
  }

  @Test
  void aCommitThatFailsHalfwayAddsNothingAndKeepsWhatWasThere() throws IOException {
    Map<BlobDigest, Path> files = new LinkedHashMap<>();
    files.put(
        BlobDigest.parse(disk.getDigest()), Files.copy(pathOf(disk), directory.resolve("same")));
    Path other = Files.writeString(directory.resolve("other"), "x");
    files.put(new BlobDigest("1".repeat(64)), other);
    // The second move of one file fails.
    files.put(new BlobDigest("2".repeat(64)), other);
    assertFails(() -> store.admit(files, Map.of(), List.of()), ErrorReason.IO_FAILED);
    assertThat(store.inventory().getDigestsList()).containsExactly(disk.getDigest());
  }
}
