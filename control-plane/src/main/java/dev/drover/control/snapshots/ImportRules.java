package dev.drover.control.snapshots;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.INVALID_SNAPSHOT;

import com.google.protobuf.Message;
import dev.drover.agent.v1.Imported;
import dev.drover.control.images.Bases;
import dev.drover.control.specs.VmSpecs;
import dev.drover.control.store.Digests;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.VmSpec;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;

/**
 * The rules of an import. Anyone can write an export, so what it says is checked like a request.
 */
final class ImportRules {
  private static final int MOST_FILES = 128;
  private static final int LONGEST_TEXT = 2048;

  private final Consumer<Message> validator;

  ImportRules(Consumer<Message> validator) {
    this.validator = validator;
  }

  static ImportSnapshotHeader headerOf(ImportSnapshotRequest first) {
    require(first.hasHeader(), "the first message of an import must be `header`");
    ImportSnapshotHeader header = first.getHeader();
    require(
        !header.getStaged() || header.getName().isEmpty(),
        "a staged snapshot has no name; leave it out");
    return header;
  }

  static void checkFollows(ImportSnapshotRequest message, ImportSnapshotHeader header) {
    switch (header.getSourceCase()) {
      case LISTING -> require(message.hasChunk(), "only chunks follow a header with a listing");
      case DIRECTORY ->
          throw new DroverException(INVALID_REQUEST, "nothing follows a header with a directory");
      case SOURCE_NOT_SET ->
          require(message.hasArchive(), "only `archive` follows a header with no source");
    }
  }

  /** Returns only the parts that an export may decide, with the header's in their place. */
  Snapshot check(ImportSnapshotHeader header, Imported imported) {
    Snapshot claimed = imported.getSnapshot();
    Snapshot.Builder snapshot =
        Snapshot.newBuilder()
            .setName(
                header.getStaged() || !header.getName().isEmpty()
                    ? header.getName()
                    : claimed.getName())
            .setDescription(claimed.getDescription())
            .putAllLabels(claimed.getLabelsMap())
            .putAllLabels(header.getLabelsMap());
    SnapshotContent content = claimed.getContent();
    VmSpec.Builder spec = content.getSpec().toBuilder().clearPlacement();
    if (spec.getImage().isEmpty()) {
      spec.setImage("unknown");
    }
    try {
      validator.accept(
          CreateVmRequest.newBuilder()
              .setName(snapshot.getName())
              .setDescription(snapshot.getDescription())
              .putAllLabels(snapshot.getLabelsMap())
              .setSpec(spec)
              .build());
      validator.accept(
          CreateVmRequest.newBuilder().setName(content.getVmName()).setSpec(spec).build());
      validator.accept(content.getGuest());
      checkFiles(content, imported.getDigestsList());
      checkTexts(content);
      return snapshot
          .setContent(
              content.toBuilder().setSpec(VmSpecs.imported(spec.build(), content.getBase())))
          .build();
    } catch (DroverException e) {
      throw new DroverException(
          INVALID_SNAPSHOT, "the export cannot be used: " + e.getMessage(), e);
    }
  }

  private void checkFiles(SnapshotContent content, List<String> stored) {
    List<ImageFile> base = content.getBase().getFilesList();
    require(
        content.getFilesCount() + base.size() <= MOST_FILES,
        "it has more than %d files".formatted(MOST_FILES));
    require(stored.containsAll(Digests.ownOf(content)), "it lacks some of its own files");
    require(base.equals(Bases.sharedOf(base)), "its base has a disk");
    require(
        Digests.areKnown(content.getBase())
            || (!content.hasMemory() && !content.getColdReason().isEmpty()),
        "its base has no digests, which only a snapshot that needs a cold start may lack");
    base.stream().filter(file -> !file.getDigest().isEmpty()).forEach(validator);
  }

  private static void checkTexts(SnapshotContent content) {
    SnapshotBase base = content.getBase();
    Stream<String> texts =
        Stream.concat(
            Stream.of(
                content.getOriginalId(),
                content.getVmId(),
                content.getColdReason(),
                content.getMemory().getVmmVersion(),
                content.getMemory().getCpu().getVendor(),
                base.getSource(),
                base.getSourceDigest()),
            base.getFilesList().stream()
                .flatMap(file -> Stream.of(file.getDigest(), file.getSourceDigest())));
    require(
        texts.allMatch(
            text ->
                text.length() <= LONGEST_TEXT && text.chars().noneMatch(Character::isISOControl)),
        "an id, a source or a version in it is not one line of at most %d characters"
            .formatted(LONGEST_TEXT));
  }

  private static void require(boolean holds, String otherwise) {
    if (!holds) {
      throw new DroverException(INVALID_REQUEST, otherwise);
    }
  }
}
