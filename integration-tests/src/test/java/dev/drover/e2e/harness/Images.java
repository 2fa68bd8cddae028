package dev.drover.e2e.harness;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.io.ByteSource;
import com.google.common.io.MoreFiles;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.DeleteImageRequest;
import dev.drover.v1.FileChunk;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.GuestTraits;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.ListImagesRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.PullImageRequest;
import dev.drover.v1.PullOptions;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/** The image calls, each of which waits for its end and throws its error. */
public final class Images {
  private static final int CHUNK_BYTES = 1 << 20;

  private final ManagedChannel channel;

  /** One file of an upload. */
  public record Part(ImageFile.Role role, ByteSource content) {
    public static Part of(ImageFile.Role role, Path file) {
      return new Part(role, MoreFiles.asByteSource(file));
    }

    /** The demo guest's kernel, initrd or disk. */
    public static Part ofDemo(ImageFile.Role role) {
      return of(
          role, Programs.HOME.resolve("share/demo").resolve(role.name().toLowerCase(Locale.ROOT)));
    }
  }

  Images(ManagedChannel channel) {
    this.channel = channel;
  }

  /** Returns every state of a pull that succeeds. */
  public List<Operation> watchPull(String source, PullOptions options) {
    List<Operation> states = new ArrayList<>();
    api()
        .pullImage(PullImageRequest.newBuilder().setSource(source).setOptions(options).build())
        .forEachRemaining(states::add);
    if (states.getLast().hasError()) {
      throw DroverException.from(states.getLast().getError());
    }
    assertThat(states.getLast().getState()).isEqualTo(Operation.State.SUCCEEDED);
    return states;
  }

  @CanIgnoreReturnValue
  public Image pull(String source, PullOptions options) {
    return watchPull(source, options).getLast().getImage();
  }

  public Image importBundle(String name, Path file) {
    return upload(
        ImportImageHeader.newBuilder().setName(name),
        List.of(Part.of(ImageFile.Role.BUNDLE, file)));
  }

  /** Imports the demo guest as {@code drover dev up} does. */
  void importDemo() {
    var guest = GuestTraits.newBuilder().setCmdline("quiet").setVirtioConsole(true);
    var _ =
        upload(
            ImportImageHeader.newBuilder().setName("demo").setGuest(guest),
            Stream.of(ImageFile.Role.KERNEL, ImageFile.Role.INITRD, ImageFile.Role.DISK)
                .map(Part::ofDemo)
                .toList());
  }

  /** Imports the demo guest with these disks in the place of its own, which has its guest agent. */
  public Image importDemoWith(String name, Part... disks) {
    List<Part> parts =
        new ArrayList<>(
            List.of(Part.ofDemo(ImageFile.Role.KERNEL), Part.ofDemo(ImageFile.Role.INITRD)));
    Collections.addAll(parts, disks);
    return upload(
        ImportImageHeader.newBuilder().setName(name).setGuest(get("demo").getGuest()), parts);
  }

  public Image importWithoutAgent() {
    return importDemoWith("agentless");
  }

  public Image get(String image) {
    return api().getImage(GetImageRequest.newBuilder().setImage(image).build());
  }

  public List<Image> list() {
    return api().listImages(ListImagesRequest.getDefaultInstance()).getImagesList();
  }

  public void delete(String image) {
    var _ = api().deleteImage(DeleteImageRequest.newBuilder().setImage(image).build());
  }

  void deleteAllButDemo() {
    list().stream()
        .filter(image -> !image.getName().equals("demo"))
        .forEach(image -> delete(image.getId()));
  }

  private Image upload(ImportImageHeader.Builder header, List<Part> parts) {
    try (ClientStream<Image, ImportImageRequest> call =
        ClientStream.open(ImageServiceGrpc.newStub(channel).withWaitForReady()::importImage)) {
      for (Part part : parts) {
        header.addFilesBuilder().setRole(part.role()).setSizeBytes(part.content().size());
      }
      call.send(ImportImageRequest.newBuilder().setHeader(header).build());
      for (int file = 0; file < parts.size(); file++) {
        send(call, file, parts.get(file).content());
      }
      call.finishSending();
      return call.expect("the image");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void send(
      ClientStream<Image, ImportImageRequest> call, int file, ByteSource content)
      throws IOException {
    long size = content.size();
    try (InputStream in = content.openStream()) {
      for (long offset = 0; offset < size; offset += CHUNK_BYTES) {
        var chunk =
            FileChunk.newBuilder()
                .setFile(file)
                .setOffset(offset)
                .setData(ByteString.copyFrom(in.readNBytes(CHUNK_BYTES)));
        call.send(ImportImageRequest.newBuilder().setChunk(chunk).build());
      }
    }
  }

  private ImageServiceGrpc.ImageServiceBlockingStub api() {
    return Vms.patient(ImageServiceGrpc.newBlockingStub(channel));
  }
}
