package dev.drover.control.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Timestamp;
import dev.drover.v1.Event;
import dev.drover.v1.Image;
import dev.drover.v1.ResourceKind;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The catalogue of images. */
public final class ImageTable extends ResourceTable<Image> {
  ImageTable(Session session) {
    super(session, "images", "image", Image.parser());
  }

  public List<Image> all() {
    return where("1 = 1 ORDER BY name");
  }

  /** Returns the image that was pulled from a source, which is given in full. */
  public Optional<Image> from(String source) {
    return where("source = ?", source).stream().findFirst();
  }

  /** Returns the images that have this blob among their files. */
  public List<Image> needing(String digest) {
    return where("id IN (SELECT image_id FROM image_files WHERE digest = ?) ORDER BY name", digest);
  }

  @CanIgnoreReturnValue
  @Override
  public Image save(Image image, String message) {
    Pins.ofImages(session).set(image.getId(), Digests.of(image.getFilesList()));
    return super.save(image, message);
  }

  @Override
  public void delete(Image image, String message) {
    Pins.ofImages(session).clear(image.getId());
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
  Map<String, Object> columns(Image image) {
    return Map.of("source", image.getSource());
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
