package dev.drover.agent.images.oci;

import dev.drover.agent.images.download.Downloader;
import java.io.IOException;
import java.nio.file.Path;

/** Where the parts of an image are. Its user checks each against its digest. */
public interface Repository {
  byte[] manifest(Descriptor manifest) throws IOException, InterruptedException;

  byte[] configuration(Descriptor configuration) throws IOException, InterruptedException;

  /** Puts a layer's bytes into the empty file {@code into}. */
  void copyLayer(Descriptor layer, Path into, Downloader.Listener listener)
      throws IOException, InterruptedException;
}
