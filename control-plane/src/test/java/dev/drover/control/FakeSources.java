package dev.drover.control;

import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.DOWNLOAD_FAILED;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.Hashing;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.GuestTraits;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageFile.Role;
import dev.drover.v1.PullOptions;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;

/** The registries and web servers that the fake agents pull from. */
final class FakeSources {
  /** Each request that any host has had. */
  final List<PullBlobsRequest> requests = new CopyOnWriteArrayList<>();

  private final Map<String, StoreBlobsResponse> content = new ConcurrentHashMap<>();
  private final Map<String, String> passwords = new ConcurrentHashMap<>();

  /** Returns an OCI image whose blobs are "kernel" and these layers. */
  static StoreBlobsResponse oci(String... layers) {
    StoreBlobsResponse.Builder image =
        StoreBlobsResponse.newBuilder()
            .setSourceDigest(checksumOf(String.join(" ", layers)))
            .setGuest(GuestTraits.newBuilder().setVirtioConsole(true))
            .addFiles(file(Role.KERNEL, "kernel", 100));
    Stream.of(layers).forEach(layer -> image.addFiles(file(Role.LAYER, layer, 4096)));
    return image.build();
  }

  /** Returns a cloud image with one blob. */
  static StoreBlobsResponse cloud(String disk, long size) {
    return StoreBlobsResponse.newBuilder()
        .setSourceDigest(checksumOf(disk))
        .addFiles(file(Role.DISK, disk, size))
        .build();
  }

  static String checksumOf(String disk) {
    return "sha256:" + Hashing.sha256().hashString(disk, UTF_8);
  }

  void publish(String source, StoreBlobsResponse image) {
    content.put(ImageSource.parse(source).toString(), image);
  }

  void protect(String source, String password) {
    passwords.put(ImageSource.parse(source).toString(), password);
  }

  StoreBlobsResponse download(PullBlobsRequest request) {
    StoreBlobsResponse image = content.get(request.getSource());
    PullOptions options = request.getOptions();
    String given = options.getCredentials().getPassword();
    if (image == null) {
      throw new DroverException(DOWNLOAD_FAILED, "the server says 404");
    }
    if (!passwords.getOrDefault(request.getSource(), given).equals(given)) {
      throw new DroverException(DOWNLOAD_FAILED, "the server says 401");
    }
    if (!options.getChecksum().isEmpty()
        && !options.getChecksum().equals(image.getSourceDigest())) {
      throw new DroverException(DATA_CORRUPT, "the file has another checksum");
    }
    return image;
  }

  private static ImageFile file(Role role, String digest, long size) {
    return ImageFile.newBuilder().setRole(role).setDigest(digest).setSizeBytes(size).build();
  }
}
