package dev.drover.control.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Timestamp;
import dev.drover.v1.Event;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ResourceKind;
import java.util.List;

/** The catalogue of images. */
public final class ImageTable extends ResourceTable<Image> {
  ImageTable(Session session) {
    super(session, "images", "image", Image.parser());
  }

  public List<Image> all() {
    return where("1 = 1 ORDER BY name");
  }

  /** Returns the images that have this blob among their files. */
  public List<Image> needing(String digest) {
    return where("id IN (SELECT image_id FROM image_files WHERE digest = ?) ORDER BY name", digest);
  }

  @CanIgnoreReturnValue
  @Override
  public Image save(Image image, String message) {
    for (ImageFile file : image.getFilesList()) {
      session.execute(
          "INSERT INTO image_files (image_id, digest) VALUES (?, ?) ON CONFLICT DO NOTHING",
          image.getId(),
          file.getDigest());
    }
    return super.save(image, message);
  }

  @Override
  public void delete(Image image, String message) {
    session.execute("DELETE FROM image_files WHERE image_id = ?", image.getId());
    super.delete(image, message);
  }

  @Override
  Event.Builder describe(Image image) {
    return Event.newBuilder()
        .setKind(ResourceKind.IMAGE)
        .setId(image.getId())
        .setName(image.getName())
        .setRevision(image.getRevision())
        .setImage(image);
  }

  @Override
  Image stamp(Image image, long revision, Timestamp now) {
    return image.toBuilder()
        .setCreateTime(image.hasCreateTime() ? image.getCreateTime() : now)
        .setUpdateTime(now)
        .setRevision(revision)
        .setEtag(etagOr(image.getEtag(), revision))
        .build();
  }
}
