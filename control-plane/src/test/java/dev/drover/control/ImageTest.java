package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.NOT_PERMITTED;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.LocateBlobRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.v1.FileChunk;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageFile.Role;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class ImageTest {
  private static final String KERNEL = "KERNEL:100";

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent one;

  @BeforeEach
  void addHost() {
    one = cluster.addHost("one", 4);
  }

  @Test
  void anImportIsRelayedToAHostOnce() {
    Image image = cluster.upload(header("demo").setRequestId("r1"), chunk(0, 0), chunk(1, 4096));

    assertThat(image.getHostsList()).containsExactly("one");
    assertThat(image.getFiles(0).getDigest()).isEqualTo(KERNEL);
    assertThat(cluster.upload(header("demo").setRequestId("r1"), chunk(0, 0))).isEqualTo(image);
    assertThat(one.checkpoints.reached()).containsExactly("chunk", "chunk", "stored");
  }

  @Test
  void anImageIsWhatItsHostMadeOfTheUpload() {
    Image bundle = cluster.upload(header("bundle").clearFiles().addFiles(file(Role.BUNDLE)));
    StoreBlobsResponse converted = FakeSources.oci("unpacked");

    assertThat(bundle)
        .returns(Image.Kind.OCI, Image::getKind)
        .returns(converted.getFilesList(), Image::getFilesList)
        .returns(converted.getGuest(), Image::getGuest)
        .returns(converted.getSourceDigest(), Image::getSourceDigest);
    assertThat(cluster.upload(header("disk").removeFiles(0)).getKind()).isEqualTo(Image.Kind.CLOUD);
    assertThat(cluster.upload(header("demo")).getKind()).isEqualTo(Image.Kind.DIRECT);
  }

  @Test
  void aBadHeaderReachesNoHost() {
    assertFails(() -> cluster.upload(header("no good")), INVALID_REQUEST, "header.name 'no good'");
    assertFails(
        () -> cluster.upload(header("demo").setFiles(0, file(Role.INITRD))),
        INVALID_REQUEST,
        "needs a kernel");
    assertFails(
        () -> cluster.upload(header("demo").addFiles(file(Role.BUNDLE))),
        INVALID_REQUEST,
        "leave the other files out");
    assertFails(
        () -> cluster.upload(header("demo").addFiles(file(Role.LAYER))),
        INVALID_REQUEST,
        "import an OCI or Docker archive");
    assertFails(
        () -> cluster.upload(header("demo").setChecksum("sha256:" + "0".repeat(64))),
        INVALID_REQUEST,
        "leave the checksum out");
    assertFails(
        () -> cluster.upload(header("demo").addFiles(header("").getFiles(1))),
        INVALID_REQUEST,
        "at most one disk");
    assertThat(one.checkpoints.reached()).isEmpty();
  }

  @Test
  void aFailedImportLeavesNoImage() {
    assertFails(() -> cluster.upload(header("demo"), chunk(2, 0)), INVALID_REQUEST, "file 2");
    assertFails(
        () -> cluster.upload(header("demo"), chunk(0, 98)), INVALID_REQUEST, "beyond the end");
    one.checkpoints.failOnce("chunk", INVALID_REQUEST, "that is no kernel");
    assertFails(
        () -> cluster.upload(header("demo"), chunk(0, 0)), INVALID_REQUEST, "that is no kernel");

    cluster.upload(header("demo"));
    assertFails(() -> cluster.upload(header("demo")), NAME_TAKEN);
    one.kill();
    assertFails(() -> cluster.upload(header("other")), HOST_UNREACHABLE);
  }

  @Test
  void anImageThatAVmUsesCannotBeDeleted() {
    cluster.upload(header("demo"));
    cluster.run("web");

    assertFails(() -> delete("demo"), RESOURCE_IN_USE, "web");
  }

  @Test
  void deletingRemovesOnlyBlobsThatNoImageHasEvenFromAHostThatWasAway() {
    cluster.upload(header("demo"));
    cluster.upload(header("diskless").removeFiles(1));
    one.kill();

    delete("demo");
    one.start();
    eventually(() -> assertThat(one.blobs).containsExactly(KERNEL));
  }

  @Test
  void deletingSparesABlobThatAnImportHasJustStored() {
    cluster.upload(header("demo"));
    one.checkpoints.hold("stored");
    var again =
        CompletableFuture.supplyAsync(
            () -> cluster.upload(header("again").removeFiles(1)), Thread::startVirtualThread);
    eventually(() -> assertThat(one.checkpoints.reached()).containsExactly("stored", "stored"));

    delete("demo");
    one.checkpoints.release("stored");
    assertThat(again.join().getHostsList()).containsExactly("one");
    eventually(() -> assertThat(one.blobs).containsExactly(KERNEL));
  }

  @Test
  void aHostIsLedOnlyToBlobsThatItsVmsNeed() {
    Image image = cluster.upload(header("demo"));
    cluster.run("first");
    FakeAgent two = cluster.addHost("two", 4);
    var stub = ClusterServiceGrpc.newBlockingStub(two.channel());
    LocateBlobRequest request = LocateBlobRequest.newBuilder().setDigest(KERNEL).build();
    assertFails(() -> stub.locateBlob(request), NOT_PERMITTED);

    cluster.run("second");
    assertThat(stub.locateBlob(request).getHostId()).isEqualTo(one.id);
    assertThat(one.checkpoints.reached()).contains("allow " + two.id);
    one.kill();
    assertFails(() -> stub.locateBlob(request), IMAGE_UNAVAILABLE, "'demo'");

    two.blobs.addAll(one.blobs);
    two.reportBlobs();
    GetImageRequest get = GetImageRequest.newBuilder().setImage(image.getId()).build();
    eventually(
        () ->
            assertThat(cluster.images().getImage(get).getHostsList())
                .containsExactly("one", "two"));
  }

  private void delete(String image) {
    assertThat(cluster.deleteImage(image).getName()).isEqualTo(image);
  }

  private static ImageFile file(Role role) {
    return ImageFile.newBuilder().setRole(role).setSizeBytes(100).build();
  }

  private static FileChunk chunk(int file, long offset) {
    return FileChunk.newBuilder()
        .setFile(file)
        .setOffset(offset)
        .setData(ByteString.copyFromUtf8("data"))
        .build();
  }
}
