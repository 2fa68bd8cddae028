package dev.drover.faults;

import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.MigrationServiceGrpc;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.MethodDescriptor;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** The links between the parties of a cluster in one JVM, with every call that is open on them. */
final class Network {
  /** Sees each message before it is delivered, and may break anything meanwhile. */
  @FunctionalInterface
  interface Tap {
    void passing(Object message, String callee);
  }

  /** Where one life of a process is plugged in. */
  final class Port {
    private final String party;
    private volatile boolean silent;

    private Port(String party) {
      this.party = party;
    }

    String party() {
      return party;
    }

    boolean isSilent() {
      return silent;
    }

    /** Returns the route of this process's calls to another party. */
    ClientInterceptor to(String callee) {
      return new ClientInterceptor() {
        @Override
        public <I, O> ClientCall<I, O> interceptCall(
            MethodDescriptor<I, O> method, CallOptions options, Channel next) {
          return new Wire<>(Network.this, Port.this, ports.get(callee), method, options, next);
        }
      };
    }

    /** Loses every message from and to this process, and tells nobody. */
    void silence() {
      silent = true;
    }

    /** Breaks the calls of a silent process, as the kernel does when it closes the sockets. */
    void reset() {
      breakWires(wire -> wire.ends().contains(this));
    }
  }

  private final Tap tap;
  private final Map<String, Port> ports = new ConcurrentHashMap<>();
  private final Set<Set<String>> cuts = ConcurrentHashMap.newKeySet();
  private final Set<Wire<?, ?>> wires = ConcurrentHashMap.newKeySet();

  Network(Tap tap) {
    this.tap = tap;
  }

  /** Plugs in a process, in the place of the party's earlier one. */
  Port plug(String party) {
    var port = new Port(party);
    ports.put(party, port);
    return port;
  }

  /** Breaks the calls between two parties, and refuses new ones until {@link #mend}. */
  synchronized void cut(String one, String other) {
    cuts.add(Set.of(one, other));
    breakWires(this::isCut);
  }

  void mend() {
    cuts.clear();
  }

  boolean carriesTransfer() {
    return wires.stream().anyMatch(wire -> wire.calls(MigrationServiceGrpc.getTransferMethod()));
  }

  /** Returns how many hosts have a Sync stream on which they have been welcomed. */
  long syncedHosts() {
    return wires.stream()
        .filter(wire -> wire.calls(ClusterServiceGrpc.getSyncMethod()) && wire.isAnswered())
        .count();
  }

  Tap tap() {
    return tap;
  }

  /** Takes a new call, unless it cannot connect. */
  synchronized boolean admit(Wire<?, ?> wire) {
    return !isCut(wire) && wire.ends().stream().noneMatch(Port::isSilent) && wires.add(wire);
  }

  void forget(Wire<?, ?> wire) {
    wires.remove(wire);
  }

  private boolean isCut(Wire<?, ?> wire) {
    return cuts.contains(wire.ends().stream().map(Port::party).collect(Collectors.toSet()));
  }

  private synchronized void breakWires(Predicate<Wire<?, ?>> condition) {
    wires.stream().filter(condition).forEach(Wire::sever);
  }
}
