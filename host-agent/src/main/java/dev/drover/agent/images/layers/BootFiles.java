package dev.drover.agent.images.layers;

import static java.util.Objects.requireNonNull;

import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.erofs.Inode;
import dev.drover.agent.stored.BootFile;
import dev.drover.agent.stored.ConvertedLayer;
import dev.drover.v1.ImageFile;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * Finds an image's kernel and initrd: regular files in {@code /boot} or {@code /} whose names start
 * with {@code vmlinuz} or {@code initrd.img} and do not end in {@code .old}. Of those that no
 * higher layer hides, the last one in the highest layer wins.
 */
public final class BootFiles {
  private static final String BOOT = "boot/";
  private static final Map<ImageFile.Role, String> PREFIXES =
      Map.of(ImageFile.Role.KERNEL, "vmlinuz", ImageFile.Role.INITRD, "initrd.img");

  /** A file, and the layer whose disk holds it. */
  public record Found(ConvertedLayer layer, BootFile file) {}

  private BootFiles() {}

  /** Notes what a layer offers and hides, so that it need not be read again. */
  static ConvertedLayer.Builder survey(LayerTree tree) {
    var layer = ConvertedLayer.newBuilder().setHidesLowerLayers(tree.isOpaque(tree.root()));
    survey("", tree.root(), layer);
    Inode boot = tree.root().children().get("boot");
    if (boot != null) {
      layer.setHidesBootDirectory(!boot.isDirectory() || tree.isOpaque(boot));
      survey(BOOT, boot, layer);
    }
    return layer;
  }

  /** Chooses among {@code layers}, of which the base is the first. */
  public static Found choose(ImageFile.Role role, List<ConvertedLayer> layers) {
    Set<String> hidden = new HashSet<>();
    boolean bootHidden = false;
    for (ConvertedLayer layer : layers.reversed()) {
      boolean onlyRoot = bootHidden;
      // Content lies on the disk in the order of the tar.
      Optional<BootFile> last =
          layer.getBootFilesList().stream()
              .filter(file -> file.getRole() == role && !hidden.contains(file.getPath()))
              .filter(file -> !(onlyRoot && file.getPath().startsWith(BOOT)))
              .max(Comparator.comparingLong(BootFile::getOffset));
      if (last.isPresent()) {
        return new Found(layer, last.get());
      }
      hidden.addAll(layer.getHiddenPathsList());
      bootHidden |= layer.getHidesBootDirectory();
    }
    throw Refusals.invalid(
        "the image has no %s (/boot/%s*), so it is not a VM image; install a kernel package in it",
        role.name().toLowerCase(Locale.ROOT), requireNonNull(PREFIXES.get(role)));
  }

  private static void survey(String prefix, Inode directory, ConvertedLayer.Builder layer) {
    for (Map.Entry<String, Inode> entry : directory.children().entrySet()) {
      String path = prefix + entry.getKey();
      Inode.Extent content = entry.getValue().content();
      boolean usable = entry.getValue().type() == Inode.Type.FILE && content.size() > 0;
      for (Map.Entry<ImageFile.Role, String> kind : PREFIXES.entrySet()) {
        if (entry.getKey().startsWith(kind.getValue()) && !path.endsWith(".old")) {
          layer.addHiddenPaths(path);
          if (usable) {
            layer.addBootFiles(
                BootFile.newBuilder()
                    .setRole(kind.getKey())
                    .setPath(path)
                    .setOffset(content.offset())
                    .setSizeBytes(content.size()));
          }
        }
      }
    }
  }
}
