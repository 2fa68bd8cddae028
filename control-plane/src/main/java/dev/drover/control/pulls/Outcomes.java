package dev.drover.control.pulls;

import static dev.drover.v1.ErrorReason.NAME_TAKEN;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.control.images.Catalogue;
import dev.drover.control.images.Sources;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.PullRecord;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Transaction;
import dev.drover.control.vms.VmCreates;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Image;
import dev.drover.v1.Operation;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** Stores what a download means for the catalogue, and for each operation that it answers. */
final class Outcomes {
  private final VmCreates creates;

  Outcomes(VmCreates creates) {
    this.creates = creates;
  }

  /**
   * Fails unless the image from the pull's source has the name that it asks for, or can have it.
   */
  static void checkName(Transaction tx, PullRecord pull) {
    if (pull.getName().isEmpty()) {
      return;
    }
    Optional<Image> image = tx.images().from(pull.getSource());
    if (image.isEmpty()) {
      tx.images().requireFreeName(pull.getName());
    } else if (!image.get().getName().equals(pull.getName())) {
      throw new DroverException(
          NAME_TAKEN,
          "%s is in the catalogue as '%s'; leave the name out, or delete that image first"
              .formatted(pull.getSource(), image.get().getName()));
    }
  }

  /** Returns how many waiters a host's new files have answered. */
  int stored(Transaction tx, List<Waiter> line, Waiter leader, StoreBlobsResponse stored) {
    return answer(tx, line, leader, Optional.of(stored));
  }

  /** Answers nobody if the image has been deleted meanwhile, so that it is downloaded after all. */
  void unchanged(Transaction tx, List<Waiter> line, Waiter leader) {
    if (tx.images().from(leader.source()).isPresent()) {
      answer(tx, line, leader, Optional.empty());
    }
  }

  void failed(Transaction tx, List<Waiter> line, Waiter leader, DroverException why) {
    for (Waiter waiter : line) {
      if (waiter.sharesFailureOf(leader) && tx.pulls().has(waiter.operationId())) {
        fail(tx, waiter.operationId(), why);
      }
    }
  }

  void fail(Transaction tx, String operationId, DroverException why) {
    Operation operation = tx.operations().get(operationId);
    if (operation.getKind() != Operation.Kind.PULL_IMAGE) {
      creates.abandon(tx, operation, why);
    } else {
      tx.pulls().delete(operationId);
      Operations.fail(tx, operation.toBuilder().clearPull(), why.toStatus());
    }
  }

  @CanIgnoreReturnValue
  private int answer(
      Transaction tx, List<Waiter> line, Waiter leader, Optional<StoreBlobsResponse> stored) {
    // Those who ask for a name go first, so that a default name does not get in their way.
    List<PullRecord> pulls =
        line.stream()
            .filter(
                waiter -> waiter.sharesSuccessOf(leader) && tx.pulls().has(waiter.operationId()))
            .map(Waiter::pull)
            .sorted(Comparator.comparing(pull -> pull.getName().isEmpty()))
            .toList();
    String before = tx.images().from(leader.source()).map(Image::getSourceDigest).orElse("");
    for (PullRecord pull : pulls) {
      try {
        checkName(tx, pull);
      } catch (DroverException e) {
        fail(tx, pull.getOperationId(), e);
        continue;
      }
      Image image = enter(tx, pull, stored);
      succeed(tx, pull, image, image.getSourceDigest().equals(before) ? "up to date" : "pulled");
    }
    return pulls.size();
  }

  private static Image enter(Transaction tx, PullRecord pull, Optional<StoreBlobsResponse> stored) {
    Image image = tx.images().from(pull.getSource()).orElseGet(() -> draft(tx, pull));
    Image.Builder labelled = image.toBuilder().putAllLabels(pull.getLabelsMap());
    if (stored.isPresent() && !hasContent(image, stored.get())) {
      return Catalogue.save(tx, labelled.clearEtag(), stored.get(), "pulled");
    }
    return labelled.build().equals(image)
        ? image
        : tx.images().save(labelled.clearEtag().build(), "labelled");
  }

  private static boolean hasContent(Image image, StoreBlobsResponse stored) {
    return image.getSourceDigest().equals(stored.getSourceDigest())
        && image.getFilesList().equals(stored.getFilesList());
  }

  private static Image draft(Transaction tx, PullRecord pull) {
    return Image.newBuilder()
        .setId(Ids.next())
        .setName(pull.getName().isEmpty() ? freeName(tx, pull.getSource()) : pull.getName())
        .setSource(pull.getSource())
        .build();
  }

  private static String freeName(Transaction tx, String source) {
    String stem = Sources.nameOf(Sources.parse(source));
    return IntStream.iterate(1, number -> number + 1)
        .mapToObj(number -> number == 1 ? stem : stem + "-" + number)
        .filter(name -> tx.images().named(name).isEmpty())
        .findFirst()
        .orElseThrow();
  }

  private void succeed(Transaction tx, PullRecord pull, Image image, String message) {
    Operation operation = tx.operations().get(pull.getOperationId());
    if (operation.getKind() != Operation.Kind.PULL_IMAGE) {
      creates.imageArrived(tx, operation, image);
      return;
    }
    tx.pulls().delete(operation.getId());
    Operation.Builder done = operation.toBuilder().clearPull().setImage(image);
    Operations.succeed(tx, done.setTargetId(image.getId()).setTargetName(image.getName()), message);
  }
}
