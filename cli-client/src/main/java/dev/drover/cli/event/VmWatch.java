package dev.drover.cli.event;

import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.toSet;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Event;
import dev.drover.v1.EventFilter;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.Vm;
import dev.drover.v1.WatchRequest;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** A copy of the cluster's VMs that one watch keeps current. Not thread-safe. */
public final class VmWatch implements AutoCloseable {
  private final Stdio stdio;
  private final EventWatch events;
  private final Map<String, Vm> byId = new HashMap<>();

  /** Watches the VMs with these ids, or all if there are none. */
  public VmWatch(Invocation invocation, List<String> ids) {
    var filter = EventFilter.newBuilder().addKinds(ResourceKind.VM).addAllIds(ids);
    this.stdio = invocation.stdio();
    this.events = new EventWatch(invocation, WatchRequest.newBuilder().setFilter(filter).build());
  }

  /** Returns the VMs by name, as of the last changes. */
  public List<Vm> vms() {
    return byId.values().stream().sorted(comparing(Vm::getName)).toList();
  }

  /** Waits to hear from the server, and returns what is news: at first, each VM as EXISTING. */
  public List<Event> awaitChanges() {
    List<Event> heard = receive();
    List<Event> news = new ArrayList<>();
    for (Event event : heard.getLast().getType() == Event.Type.SYNCED ? compare(heard) : heard) {
      Vm known = byId.get(event.getId());
      if (event.getType() == Event.Type.DELETED) {
        if (byId.remove(event.getId()) != null) {
          news.add(event);
        }
        // A list can be ahead of the revision at which the watch then goes on.
      } else if (known == null || event.getRevision() > known.getRevision()) {
        byId.put(event.getId(), event.getVm());
        news.add(event);
      }
    }
    return news;
  }

  @Override
  public void close() {
    events.close();
  }

  private List<Event> receive() {
    try {
      return events.next();
    } catch (DroverException e) {
      if (e.reason() != ErrorReason.REVISION_TOO_OLD) {
        throw e;
      }
      stdio.notice("Some changes are no longer kept; going on from the present state.");
      events.startOver();
      return events.next();
    }
  }

  /** Returns the VMs in a list, after a deletion for each known one that it lacks. */
  private List<Event> compare(List<Event> list) {
    List<Event> existing = list.subList(0, list.size() - 1);
    Set<String> ids = existing.stream().map(Event::getId).collect(toSet());
    Stream<Event> deletions =
        vms().stream()
            .filter(vm -> !ids.contains(vm.getId()))
            .map(vm -> deletion(vm, list.getLast().getRevision()));
    return Stream.concat(deletions, existing.stream()).toList();
  }

  private static Event deletion(Vm vm, long revision) {
    return Event.newBuilder()
        .setRevision(revision)
        .setType(Event.Type.DELETED)
        .setKind(ResourceKind.VM)
        .setId(vm.getId())
        .setName(vm.getName())
        .setVm(vm)
        .build();
  }
}
