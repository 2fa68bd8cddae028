package dev.drover.agent.images.registry;

import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.download.Downloader;
import dev.drover.agent.images.download.Login;
import dev.drover.agent.images.download.Proxies;
import dev.drover.agent.images.download.Request;
import dev.drover.agent.images.oci.Descriptor;
import dev.drover.agent.images.oci.Json;
import dev.drover.agent.images.oci.Manifest;
import dev.drover.agent.images.oci.Repository;
import dev.drover.settings.DataSize;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.PullOptions;
import dev.drover.v1.RegistryCredentials;
import java.io.IOException;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Path;

/** Reads one image from its registry. */
public final class RegistryClient implements Repository {
  private static final String DOCKER_HUB_API = "registry-1." + ImageSource.Reference.DOCKER_HUB;
  private static final String MANIFEST_TYPES =
      String.join(
          ", ",
          "application/vnd.oci.image.index.v1+json",
          "application/vnd.oci.image.manifest.v1+json",
          "application/vnd.docker.distribution.manifest.list.v2+json",
          "application/vnd.docker.distribution.manifest.v2+json");

  private final Downloader downloader;
  private final ImageSource.Reference image;
  private final URI api;
  private final Login login;

  private RegistryClient(
      Downloader downloader, ImageSource.Reference image, URI api, RegistryCredentials login) {
    this.downloader = downloader;
    this.image = image;
    this.api = api;
    this.login = new RegistryLogin(downloader, api, image, login);
  }

  public static RegistryClient connect(
      Downloader downloader, ImageSource.Reference image, PullOptions options)
      throws InterruptedException {
    URI plain = apiOf("http", image);
    boolean usePlain =
        options.getPlainHttp()
            || (Proxies.isLoopback(plain) && !downloader.refusesPlainHttp(plain));
    URI api = usePlain ? plain : apiOf("https", image);
    return new RegistryClient(downloader, image, api, options.getCredentials());
  }

  static URI apiOf(String scheme, ImageSource.Reference image) {
    boolean hub = image.registry().equals(ImageSource.Reference.DOCKER_HUB);
    try {
      return new URI(scheme + "://" + (hub ? DOCKER_HUB_API : image.registry()) + "/v2/")
          .parseServerAuthority();
    } catch (URISyntaxException e) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "'%s' is not a host's name".formatted(image.registry()), e);
    }
  }

  /** Returns what the reference stands for now, on this platform. */
  public Manifest resolve() throws IOException, InterruptedException {
    byte[] document = readManifest(image.version());
    if (image.isDigest()) {
      new Checksum(image.version()).verify(document, "the manifest");
    }
    return Manifest.resolve(document, this);
  }

  @Override
  public byte[] manifest(Descriptor manifest) throws IOException, InterruptedException {
    return readManifest(manifest.digest().text());
  }

  @Override
  public byte[] configuration(Descriptor configuration) throws IOException, InterruptedException {
    return downloader.read(
        request("the configuration", "blobs/" + configuration.digest(), Json.LIMIT));
  }

  @Override
  public void copyLayer(Descriptor layer, Path into, Downloader.Listener listener)
      throws IOException, InterruptedException {
    downloader.save(
        request("the layer", "blobs/" + layer.digest(), new DataSize(layer.size())),
        into,
        listener);
  }

  private byte[] readManifest(String version) throws IOException, InterruptedException {
    return downloader.read(
        request("the manifest", "manifests/" + version, Json.LIMIT).accepting(MANIFEST_TYPES));
  }

  private Request request(String what, String path, DataSize limit) {
    return Request.get(what, api.resolve(image.repository() + "/" + path), limit).with(login);
  }
}
