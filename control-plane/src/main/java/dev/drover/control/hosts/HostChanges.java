package dev.drover.control.hosts;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.LabelHostRequest;
import dev.drover.v1.Operation;
import java.util.Optional;
import java.util.Set;

/** What clients change about a host. */
public final class HostChanges {
  private final Hosts hosts;

  public HostChanges(Hosts hosts) {
    this.hosts = hosts;
  }

  /** Returns the host that a change is for, if the caller's etag still holds. */
  public static Host target(Transaction tx, String reference, String etag) {
    Host host = tx.hosts().resolve(reference);
    tx.hosts().requireEtag(host.getName(), host.getEtag(), etag);
    return host;
  }

  /** Fails if the host is being drained, which is the only operation that a host can have. */
  public static void requireIdle(Transaction tx, Host host) {
    Optional<Operation> drain =
        tx.operations().newestOn(host.getId()).filter(last -> !last.hasEndTime());
    if (drain.isPresent()) {
      throw new DroverException(
          ErrorReason.OPERATION_IN_PROGRESS,
          "host '%s' is being drained; wait for that, or end it with 'drover operation cancel %s'"
              .formatted(host.getName(), drain.get().getId()));
    }
  }

  @CanIgnoreReturnValue
  public Host cordon(Transaction tx, Host host) {
    return save(tx, host, host.toBuilder().setCordoned(true).build(), "cordoned");
  }

  public Host uncordon(Transaction tx, Host host) {
    requireIdle(tx, host);
    return save(tx, host, host.toBuilder().clearCordoned().build(), "uncordoned");
  }

  public Host label(Transaction tx, LabelHostRequest request) {
    Host host = target(tx, request.getHost(), request.getEtag());
    Host next = HostLabels.assigned(host, request.getLabelsMap(), request.getRemoveLabelsList());
    Set<String> before = hosts.breachesOn(tx, host.getId());
    Host saved = save(tx, host, next, "relabelled");
    Hosts.refuseNewBreach(
        before, hosts.breachesOn(tx, host.getId()), "relabel host '%s'".formatted(host.getName()));
    return saved;
  }

  private Host save(Transaction tx, Host host, Host next, String message) {
    return next.equals(host) ? host : hosts.save(tx, next.toBuilder().clearEtag().build(), message);
  }
}
