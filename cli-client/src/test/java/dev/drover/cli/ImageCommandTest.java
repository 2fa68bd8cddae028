package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.DeleteImageRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageServiceGrpc.ImageServiceImplBase;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.ListImagesRequest;
import dev.drover.v1.ListImagesResponse;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class ImageCommandTest {
  private static final Image BASE =
      Image.newBuilder()
          .setId("id-base")
          .setName("base")
          .putLabels("os", "debian")
          .setKind(Image.Kind.OCI)
          .setSource("registry.example/base:1")
          .addFiles(ImageFile.newBuilder().setSizeBytes(1 << 20))
          .addFiles(ImageFile.newBuilder().setSizeBytes(2 << 20))
          .build();

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path directory;
  private final List<FileChunk> chunks = new CopyOnWriteArrayList<>();
  private final List<ImportImageHeader> headers = new CopyOnWriteArrayList<>();
  private Shell shell;

  @BeforeEach
  void serve() throws IOException {
    var images =
        new ImageServiceImplBase() {
          @Override
          public StreamObserver<ImportImageRequest> importImage(StreamObserver<Image> reply) {
            return Calls.streaming(reply, ImageCommandTest.this::receive);
          }

          @Override
          public void listImages(
              ListImagesRequest request, StreamObserver<ListImagesResponse> reply) {
            var page = ListImagesResponse.newBuilder();
            if (BASE.getLabelsMap().entrySet().containsAll(request.getSelectorMap().entrySet())) {
              page.addImages(BASE);
            }
            Calls.unary(reply, page::build);
          }

          @Override
          public void getImage(GetImageRequest request, StreamObserver<Image> reply) {
            Calls.unary(reply, () -> find(request.getImage()));
          }

          @Override
          public void deleteImage(DeleteImageRequest request, StreamObserver<Image> reply) {
            Calls.unary(reply, () -> find(request.getImage()));
          }
        };
    shell = new Shell(directory, grpc.channel(grpc.serve(images.bindService()), Identity.CONTROL));
  }

  @Test
  void aFileArrivesWholeWithoutItsZeros() throws IOException {
    byte[] disk = new byte[(8 << 20) + 3];
    disk[1] = 1;
    disk[disk.length - 1] = 2;

    assertThat(shell.run("image import base " + write(disk)))
        .isEqualTo(new Result(0, "base\n", "Converting base\n"));
    byte[] received = new byte[disk.length];
    chunks.forEach(chunk -> chunk.getData().copyTo(received, (int) chunk.getOffset()));
    assertThat(received).isEqualTo(disk);
    assertThat(chunks).hasSize(2);
  }

  @Test
  void aRefusalInTheMiddleOfAnUploadIsShownAsItWasGiven() throws IOException {
    byte[] kernel = new byte[8 << 20];
    Arrays.fill(kernel, (byte) 1);

    assertThat(shell.run("image import taken --kernel " + write(kernel)))
        .isEqualTo(new Result(1, "", "drover: the name is taken\n"));
  }

  @Test
  void aFileThatCannotBeSentIsNamedBeforeAnythingIs() throws IOException {
    String start = "image import base --kernel " + write(new byte[] {1}) + " --disk ";

    assertThat(shell.run(start + "/no/such").err()).contains("/no/such: no such file");
    assertThat(shell.run(start + directory).err()).contains("is not a regular file");
    assertThat(shell.run(start + write(new byte[0])).err()).contains("is empty");
    assertThat(chunks).isEmpty();
  }

  @Test
  void aListShowsTheSelectedImagesWithTheSizeOfAllTheirFiles() {
    assertThat(shell.run("image ls -l os=debian").out()).containsPattern("base +id-base +3 MiB");
    assertThat(shell.run("image ls -l os=other").out()).hasLineCount(1);
  }

  @Test
  void aFileWithNoKernelIsABundleAndWithOneADisk() throws IOException {
    Path file = write(new byte[] {1});

    shell.run("image import a %s --checksum %s".formatted(file, "AB".repeat(64)));
    shell.run("image import b --disk " + file);
    shell.run("image import c %s --kernel %s".formatted(file, file));

    assertThat(headers)
        .extracting(header -> header.getFilesList().getLast().getRole())
        .containsExactly(ImageFile.Role.BUNDLE, ImageFile.Role.BUNDLE, ImageFile.Role.DISK);
    assertThat(headers.getFirst().getChecksum()).isEqualTo("sha512:" + "ab".repeat(64));
  }

  @Test
  void anImageIsShownWithItsKindAndSource() {
    assertThat(shell.run("image ls").out()).containsPattern("OCI +registry.example/base:1");
    assertThat(shell.run("image inspect base").out()).contains("OCI", "registry.example/base:1");
  }

  @Test
  void inspectAndRmTryEveryReference() {
    assertThat(shell.run("image inspect nope base").out()).contains("os=debian");
    assertThat(shell.run("image rm nope base"))
        .isEqualTo(new Result(1, "base\n", "drover: no image is called nope\n"));
  }

  private static Image find(String name) {
    if (!name.equals(BASE.getName())) {
      throw new DroverException(ErrorReason.RESOURCE_NOT_FOUND, "no image is called " + name);
    }
    return BASE;
  }

  private void receive(ServerStream<ImportImageRequest, Image> call) {
    ImportImageHeader header = call.expect("the header").getHeader();
    headers.add(header);
    if (header.getName().equals("taken")) {
      throw new DroverException(ErrorReason.NAME_TAKEN, "the name is taken");
    }
    for (ImportImageRequest next = call.receive(); next != null; next = call.receive()) {
      chunks.add(next.getChunk());
    }
    call.send(Image.newBuilder().setName(header.getName()).build());
  }

  private Path write(byte[] content) throws IOException {
    return Files.write(Files.createTempFile(directory, "file", ""), content);
  }
}
