package dev.drover.faults;

import dev.drover.agent.vmm.Machine;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** What outlasts a host's agents: its directory and its VMM. */
final class SimulatedHost {
  private final String name;
  private final String id;
  private final Path home;
  private final Guest guest;
  private final List<AgentLife> unburied = new ArrayList<>();
  private volatile AgentLife agent;
  private volatile Optional<GuestVmm> vmm = Optional.empty();
  private int lives;

  SimulatedHost(String name, String id, Path home, Guest guest) throws IOException {
    this.name = name;
    this.id = id;
    this.home = home;
    this.guest = guest;
    Files.createDirectories(directory());
  }

  String name() {
    return name;
  }

  String id() {
    return id;
  }

  Path directory() {
    return home.resolve("data");
  }

  Path directoryOf(String vmId) {
    return directory().resolve("vms").resolve(vmId);
  }

  AgentLife agent() {
    return agent;
  }

  /** Returns the VMM that was launched last, dead or alive. */
  Optional<GuestVmm> vmm() {
    return vmm;
  }

  void launch(Machine machine) throws IOException {
    var launched = new GuestVmm(machine, guest, name);
    guest.add(launched);
    vmm = Optional.of(launched);
  }

  /** Starts an agent, unless one lives. */
  void startAgent(Network network, Consumer<Step> steps) throws IOException {
    if (agent == null || agent.isDead()) {
      agent = new AgentLife(this, home.resolve(Integer.toString(++lives)), network, steps);
    }
  }

  void killAgent() throws IOException {
    if (!agent.isDead()) {
      unburied.add(agent);
      agent.kill();
    }
  }

  void buryDeadAgents() {
    unburied.forEach(AgentLife::bury);
    unburied.clear();
  }

  /** Returns the names of all that belongs to VMs, at any depth. */
  Set<String> files() throws IOException {
    Set<String> found = new TreeSet<>();
    for (String part : List.of("vms", "run/vms")) {
      Path top = directory().resolve(part);
      if (Files.exists(top)) {
        try (Stream<Path> paths = Files.walk(top)) {
          paths.skip(1).forEach(path -> found.add(directory().relativize(path).toString()));
        } catch (UncheckedIOException e) {
          throw new AssertionError("files are still being removed", e);
        }
      }
    }
    return found;
  }
}
