package dev.drover.control.guest;

import com.google.protobuf.ByteString;
import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Store;
import dev.drover.control.vms.Refusals;
import dev.drover.settings.TimeScale;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.ExecResponse;
import dev.drover.v1.ExecStart;
import dev.drover.v1.ReadFileRequest;
import dev.drover.v1.ReadFileResponse;
import dev.drover.v1.Vm;
import dev.drover.v1.WriteFileResponse;
import dev.drover.v1.WriteFileStart;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** What callers can do inside a running guest. */
public final class Guests {
  /** Bytes from a caller. */
  @FunctionalInterface
  public interface Source {
    /** Waits for the next bytes, and returns null at their end. */
    @Nullable ByteString next();
  }

  private final Store store;
  private final Agents agents;
  private final TimeScale timeScale;

  public Guests(Store store, Agents agents, TimeScale timeScale) {
    this.store = store;
    this.agents = agents;
    this.timeScale = timeScale;
  }

  /** Runs a program to its end. If the call ends first, or the time is up, it is killed. */
  public void exec(ExecStart start, Source input, ServerStream<?, ExecResponse> call)
      throws InterruptedException {
    Execution.run(reach(start.getVm(), "run a program in"), start, input, call);
  }

  public void readFile(ReadFileRequest request, Consumer<ReadFileResponse> reader) {
    Copies.read(reach(request.getVm(), "copy a file from"), request.getPath(), reader);
  }

  public WriteFileResponse writeFile(WriteFileStart start, Source content) {
    return Copies.write(reach(start.getVm(), "copy a file to"), start, content);
  }

  private Guest reach(String reference, String verb) {
    Vm vm = store.read(tx -> tx.vms().resolve(reference)).getVm();
    return switch (vm.getState()) {
      case RUNNING, MIGRATING, STOPPING -> new Guest(store, agents, timeScale, vm.getId());
      default -> throw Refusals.wrongState(vm, verb);
    };
  }
}
