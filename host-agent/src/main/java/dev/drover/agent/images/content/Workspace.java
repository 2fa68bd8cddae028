package dev.drover.agent.images.content;

import dev.drover.agent.stored.ConvertedLayer;
import dev.drover.v1.ImageFile;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;

/** Where one image is made. Nothing in it is visible until its owner commits it. */
public interface Workspace {
  /** Creates an empty file, which goes with the workspace unless it is kept. */
  Path newFile() throws IOException;

  /** Makes a finished file of this workspace part of the image. */
  ImageFile keep(ImageFile.Role role, Path file) throws IOException;

  /** Returns where a file that was kept or recalled can be read. */
  Path pathOf(ImageFile file);

  /** Returns a layer that this host has converted and still has, and holds on to it. */
  Optional<ConvertedLayer> recall(Checksum sourceDigest) throws IOException;

  /** Lets this image and later ones recall a layer whose file was kept. */
  void remember(ConvertedLayer layer);
}
