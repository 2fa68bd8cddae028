package dev.drover.agent.attach;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.VmmOutput;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LogsTest extends OneVmFixture {
  @ParameterizedTest
  @CsvSource({
    "a|b|c|, 2, b|c|",
    "a|b|c, 2, b|c",
    "a|b|c|, 3, a|b|c|",
    "a|b|c|, 99, a|b|c|",
    "a|||, 2, ||",
    "a|b|, 0, ''",
    "'', 5, ''"
  })
  void theTailOfAStoppedVmsLogIsItsLastLines(String printed, int lines, String tail)
      throws IOException {
    boot().console().print(printed.replace('|', '\n'));
    host.order(vm, Verb.STOP);
    var request = ReadConsoleLogRequest.newBuilder().setVm("web").setTailLines(lines).build();

    List<ConsoleOutput> pieces = new ArrayList<>();
    ConsoleServiceGrpc.newBlockingStub(host.channel(Identity.CONTROL))
        .readConsoleLog(request)
        .forEachRemaining(pieces::add);

    assertThat(
            pieces.stream()
                .map(piece -> piece.getData().toStringUtf8())
                .collect(Collectors.joining()))
        .isEqualTo(tail.replace('|', '\n'));
    assertThat(pieces.getLast().getOffset() + pieces.getLast().getData().size())
        .as("where to follow from")
        .isEqualTo(printed.length());
  }

  @Test
  void followingTheVmmsLogGoesOnUntilTheVmIsGone() throws IOException {
    host.order(vm, Verb.STOP);
    Path log = Files.writeString(host.vmDirectory().resolve("vmm.log"), "old\nfirst\n");
    var request =
        ReadVmmLogRequest.newBuilder().setVm("web").setTailLines(1).setFollow(true).build();
    Iterator<VmmOutput> output =
        ConsoleServiceGrpc.newBlockingStub(host.channel(Identity.CONTROL)).readVmmLog(request);
    assertThat(output.next().getData().toStringUtf8()).isEqualTo("first\n");

    Files.writeString(log, "second\n", StandardOpenOption.APPEND);
    assertThat(output.next().getData().toStringUtf8()).isEqualTo("second\n");
    Files.writeString(log, "afresh\n");
    assertThat(output.next().getData().toStringUtf8()).isEqualTo("afresh\n");
    host.order(vm, Verb.DELETE);
    assertThat(output).isExhausted();
  }
}
