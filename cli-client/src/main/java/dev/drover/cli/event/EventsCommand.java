package dev.drover.cli.event;

import static java.util.stream.Collectors.joining;

import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Text;
import dev.drover.v1.Event;
import dev.drover.v1.EventFilter;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.ListEventsResponse;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.VmmEvent;
import dev.drover.v1.VmmEvents;
import dev.drover.v1.WatchRequest;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;
import java.util.function.Consumer;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Spec;

/** {@code drover events}. */
@Command(
    name = "events",
    description = "Show what has changed in the cluster, the newest last.",
    footer = "  drover events --follow --kind vm,vmm")
public final class EventsCommand implements Runnable {
  private static final List<Column<Event>> COLUMNS =
      List.of(
          new Column<>("TIME", event -> Text.time(event.getTime())),
          new Column<>("KIND", Event::getKind),
          new Column<>("NAME", Event::getName),
          new Column<>("TYPE", Event::getType),
          new Column<>("MESSAGE", EventsCommand::message));

  private final Invocation invocation;

  @Option(
      names = {"-f", "--follow"},
      description = "Go on printing changes as they happen; as JSON, one object to a line.")
  private boolean follow;

  @Option(names = "--tail", paramLabel = "N", description = "How many past events. Default: 100.")
  private int tail = 100;

  @Option(
      names = "--kind",
      paramLabel = "KIND",
      split = ",",
      description =
          "Only these: vm, vmm (what a VM's VMM announces), host, image, snapshot, network or operation.")
  private List<ResourceKind> kinds = new ArrayList<>();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public EventsCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public void run() {
    if (tail < 0) {
      throw new ParameterException(command.commandLine(), "--tail cannot be negative");
    }
    ListEventsResponse page = page("");
    long revision = page.getRevision();
    List<Event> newestFirst = new ArrayList<>(page.getEventsList());
    while (newestFirst.size() < tail && !page.getNextPageToken().isEmpty()) {
      page = page(page.getNextPageToken());
      newestFirst.addAll(page.getEventsList());
    }
    List<Event> past = newestFirst.stream().limit(tail).toList().reversed();
    if (follow) {
      Consumer<List<Event>> feed = invocation.printer().feed(COLUMNS);
      feed.accept(past);
      watch(revision, feed);
    } else {
      invocation.printer().table(past, COLUMNS);
    }
  }

  private ListEventsResponse page(String token) {
    var request = ListEventsRequest.newBuilder().setPageSize(Math.clamp(tail, 1, Pages.SIZE));
    return invocation
        .cluster()
        .events()
        .listEvents(request.setFilter(filter()).setPageToken(token).build());
  }

  private void watch(long revision, Consumer<List<Event>> feed) {
    var request = WatchRequest.newBuilder().setAfterRevision(revision).setFilter(filter()).build();
    try (var events = new EventWatch(invocation, request)) {
      while (true) {
        feed.accept(events.next());
      }
    }
  }

  private EventFilter filter() {
    return EventFilter.newBuilder().addAllKinds(kinds).build();
  }

  private static String message(Event event) {
    if (!event.hasVmm()) {
      return event.getMessage();
    }
    VmmEvents news = event.getVmm();
    return news.getEventsList().stream().map(EventsCommand::describe).collect(joining(", "))
        + (news.getDropped() == 0 ? "" : " and %d more".formatted(news.getDropped()));
  }

  private static String describe(VmmEvent event) {
    String name = event.getSource() + " " + event.getName();
    return event.getPropertiesCount() == 0
        ? name
        : name + " " + new TreeMap<>(event.getPropertiesMap());
  }
}
