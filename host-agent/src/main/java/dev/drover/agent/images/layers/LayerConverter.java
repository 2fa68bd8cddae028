package dev.drover.agent.images.layers;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Decompression;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.erofs.ErofsWriter;
import dev.drover.agent.images.erofs.ExtendedAttributes;
import dev.drover.agent.images.erofs.Inode;
import dev.drover.agent.images.tar.TarEntry;
import dev.drover.agent.images.tar.TarReader;
import dev.drover.agent.stored.ConvertedLayer;
import java.io.IOException;
import java.nio.file.Path;
import java.security.DigestInputStream;
import java.security.MessageDigest;
import java.util.List;
import java.util.TreeMap;
import java.util.UUID;

/** Streams one layer's tar into an EROFS disk. */
public final class LayerConverter {
  private final TarReader tar;
  private final ErofsWriter disk;
  private final LayerTree tree = new LayerTree();

  private LayerConverter(TarReader tar, ErofsWriter disk) {
    this.tar = tar;
    this.disk = disk;
  }

  /** Converts a tar file, plain or compressed. The result lacks only its {@code file}. */
  public static ConvertedLayer.Builder convert(Path layer, Path disk, Allowance allowance)
      throws IOException {
    MessageDigest hash = Checksum.newSha256();
    try (var stream = new DigestInputStream(Decompression.open(layer), hash);
        var writer = new ErofsWriter(disk)) {
      LayerTree tree = new LayerConverter(new TarReader(stream, allowance), writer).readAll();
      Checksum diffId = Checksum.of(hash);
      // Overlayfs gives up its index if two layers have one UUID.
      writer.finish(tree.finish(), UUID.nameUUIDFromBytes(diffId.text().getBytes(US_ASCII)));
      return BootFiles.survey(tree).setDiffId(diffId.text());
    }
  }

  private LayerTree readAll() throws IOException {
    for (TarEntry entry = tar.next(); entry != null; entry = tar.next()) {
      List<String> path = TarEntry.namesOf(entry.name());
      if (LayerTree.isWhiteout(path)) {
        tree.addWhiteout(path);
      } else {
        add(path, entry);
      }
    }
    return tree;
  }

  private void add(List<String> path, TarEntry entry) throws IOException {
    switch (entry.type()) {
      case DIRECTORY -> tree.add(path, Inode.directory(attributesOf(entry)));
      case FILE ->
          tree.add(
              path,
              Inode.withContent(Inode.Type.FILE, attributesOf(entry), disk.append(tar::copyTo)));
      case SYMLINK -> tree.addSymlink(path, symlink(entry), entry.link());
      case HARD_LINK -> tree.addHardLink(path, TarEntry.namesOf(entry.link()));
      case CHARACTER_DEVICE -> tree.add(path, special(Inode.Type.CHARACTER_DEVICE, entry));
      case BLOCK_DEVICE -> tree.add(path, special(Inode.Type.BLOCK_DEVICE, entry));
      case FIFO -> tree.add(path, special(Inode.Type.FIFO, entry));
    }
  }

  private Inode symlink(TarEntry entry) throws IOException {
    if (entry.link().isEmpty()) {
      throw Refusals.invalid("the symbolic link %s has no target", Refusals.quote(entry.name()));
    }
    Inode.Extent target = disk.append(output -> output.write(entry.link().getBytes(ISO_8859_1)));
    return Inode.withContent(Inode.Type.SYMLINK, attributesOf(entry), target);
  }

  private static Inode special(Inode.Type type, TarEntry entry) {
    return Inode.special(type, attributesOf(entry), entry.deviceMajor(), entry.deviceMinor());
  }

  private static Inode.Attributes attributesOf(TarEntry entry) {
    var values = new TreeMap<>(entry.extendedAttributes());
    // These come from the builder's own overlay, and the guest's would obey them.
    values.keySet().removeIf(name -> name.startsWith("trusted.overlay."));
    var extended = values.isEmpty() ? ExtendedAttributes.NONE : new ExtendedAttributes(values);
    if (!extended.fit()) {
      throw Refusals.pastLimit(
          "the extended attributes of %s pass the limit of 64 KiB each and 128 KiB together",
          Refusals.quote(entry.name()));
    }
    return new Inode.Attributes(
        entry.permissions(), entry.uid(), entry.gid(), entry.modified(), extended);
  }
}
