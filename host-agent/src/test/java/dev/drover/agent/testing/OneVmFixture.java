package dev.drover.agent.testing;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Vm.State;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** A host, and a VM that has had no order yet. */
public abstract class OneVmFixture {
  @RegisterExtension protected final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir protected Path directory;
  protected TestHost host;
  protected Assignment.Builder vm;

  @BeforeEach
  final void startHost() throws IOException {
    host = new TestHost(grpc, directory, "a");
    vm = host.newVm();
  }

  @AfterEach
  final void closeHost() throws IOException {
    host.close();
  }

  @CanIgnoreReturnValue
  protected FakeVmm boot() {
    assertThat(host.order(vm, Verb.START).getState()).isEqualTo(State.RUNNING);
    return host.driver.latest();
  }

  protected static void assertError(
      com.google.rpc.Status error, ErrorReason reason, String... words) {
    assertFails(
        () -> {
          throw DroverException.from(error);
        },
        reason,
        words);
  }
}
