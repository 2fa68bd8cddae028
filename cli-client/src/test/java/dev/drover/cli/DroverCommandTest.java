package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import picocli.CommandLine;

/** The conventions that hold for every command. No server is running. */
class DroverCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private Shell shell;

  @BeforeEach
  void dialNothing(@TempDir Path home) {
    shell = new Shell(home, grpc.channel("down", Identity.CONTROL));
  }

  static Stream<String> commands() {
    return withDescendants(newCommandLine())
        .map(command -> command.getCommandSpec().qualifiedName());
  }

  @ParameterizedTest
  @MethodSource("commands")
  void everyHelpEndsWithAnExampleOfItsOwnThatParses(String command) {
    Result help = shell.run((command + " --help").substring("drover ".length()));

    assertThat(help.status()).isZero();
    String example = help.out().lines().toList().getLast().strip();
    assertThat(example).startsWith(command);
    newCommandLine().parseArgs(example.substring("drover ".length()).split(" "));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          vm                                  | name a command: create,
          vm strat a                          | unknown command 'strat'; did you mean 'start'?
          vm run demo --memroy 1G             | unknown option '--memroy'; did you mean '--memory'?
          vm run demo extra                   | unexpected argument 'extra'
          vm start                            | VM
          vm run demo --memory lots           | 'lots' is not a size
          vm run demo --memory 0              | --memory must be more than 0
          vm run demo --cpus -1               | --cpus must be more than 0
          vm run demo --label a               | KEY=VALUE
          vm run demo --restart unrecognized  | not one of never, on-failure, always
          vm stop a --timeout 5               | '5' is not a duration
          vm ls --format xml                  | not one of table, json, yaml
          vm console a --detach-keys Alt+X    | 'Alt+X' is not a key
          vm logs a --tail -1                 | cannot be negative
          vm logs a --vmm --device serial     | not both
          image import a                      | give FILE or --kernel
          image import a b --disk c           | not both
          image import a b --checksum 12      | '12' is not a checksum
          image import a b --initrd c         | --initrd needs --kernel
          image pull Upper/Case               | small letters
          image pull ftp://a.example/b        | not an HTTP or HTTPS URL
          vm run a --data-disk szie=1G        | unknown key 'szie'; did you mean 'size'?
          vm run a --data-disk 1G,readonly    | did you mean 'read-only'?
          vm run a --data-disk serial=b       | needs a size
          vm run a --data-disk 1G,2G          | 'size' is given twice
          vm run a --data-disk 1G,read-only=2 | true or false
          vm run a --data-disk 1G,ops=-1      | 'ops' is a whole number
          vm run a --network b,adress=c       | did you mean 'address'?
          vm run a --network mac=b            | 'network' is missing
          vm run a --network b,mac            | 'mac' needs a value
          vm run a --network b,bridge=c       | exactly one of 'network' and 'bridge'
          vm run a --bridge b,address=c       | only for a managed network
          vm run a --device floppy            | not one of disk, net, fs
          vm run a --device fs                | --device: 'path' is missing
          vm run a --device vfio,queues=3      | the keys are id, path
          vm run a --topology 2:2             | SOCKETS:CORES:THREADS
          vm run a --topology 1:0:1           | SOCKETS:CORES:THREADS
          vm run a --zone b,max=1G            | write ID=SIZE
          vm run a --zone b=1G,max=lots       | 'lots' is not a size
          vm run a --huge-pages=big           | 'big' is not a size
          vm run a --max-cpus 0               | --max-cpus must be more than 0
          vm run a --rng dice                 | not one of urandom, random, hwrng
          vm clone a --network b,ops=1        | keep their ids and rate limits
          vm resize a                         | give at least one of
          vm resize a --cpus 0                | --cpus must be more than 0
          vm resize a --disk 1G               | ID=SIZE
          vm device                           | name a command:
          vm device add a                     | KIND
          vm device add a dsik                | did you mean 'disk'?
          vm device add a disk                | exactly one of --size and --path
          vm device add a disk --size 0       | needs a size
          vm device add a net --size 1G       | --size is not for a net device
          vm device add a fs --read-only      | which takes --id, --path, --tag
          vm device add a fs --path b --path c | --path is given twice
          vm device add a vhost-user --socket b | --type is missing
          vm device rm a                      | ID
          vm coredump a                       | --output
          vm coredump a -o .                  | not of a directory
          network create a                    | --subnet
          network create a --subnet b --mtu 0 | --mtu must be more than 0
          events --kind vms                   | not one of vm,
          vm exec a                           | COMMAND
          vm exec a --timeout 0 true          | --timeout must be more than 0
          vm exec a --timeuot 1s true         | did you mean '--timeout'?
          vm cp a b                           | exactly one
          vm cp a:b c:d                       | ./a:b
          vm cp a b:                          | give a path
          vm clone                            | exactly one of SNAPSHOT and --from-dir
          vm clone a --from-dir b             | exactly one of SNAPSHOT and --from-dir
          vm clone a b                        | unexpected argument 'b'
          vm clone a --count 0                | --count must be more than 0
          vm clone a --on-demand --cold       | leave out --on-demand
          vm clone a --plain-http             | needs --pull
          vm clone --from-dir h:dir           | HOST:/PATH
          vm restore a                        | exactly one of SNAPSHOT and --from-dir
          vm restore a b --from-dir c         | exactly one of SNAPSHOT and --from-dir
          vm restore a b --force              | --force needs --from-dir
          vm restore a b --memory 0           | --memory must be more than 0
          snapshot copy a                     | --to
          snapshot copy a --to b --bandwidth 0 | --bandwidth must be more than 0
          snapshot export a --gzip --zstd     | not both
          snapshot export a --to-dir b -o c   | leave out -o
          snapshot export a --to-dir b --zstd | leave out -o
          snapshot export a -o b.tar.XZ       | cannot write .xz
          snapshot export a -o .              | give --to-dir
          snapshot import h:/a --host b       | leave out --host
          events --tail -1                    | cannot be negative
          dev up --hosts 0                    | --hosts must be from 1
          """)
  void wrongUsageIsStatusTwoInTwoLines(String line, String message) {
    Result result = shell.run(line);

    assertThat(result.status()).isEqualTo(2);
    assertThat(result.out()).isEmpty();
    assertThat(result.err()).contains(message, "--help").hasLineCount(2);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "vm ls",
        "vm stop a b",
        "vm migrate a",
        "vm console a",
        "vm exec a true",
        "vm cp a:b -",
        "vm cp - a:b",
        "vm debug a",
        "image pull a",
        "vm clone a",
        "vm restore a --from-dir h:/b",
        "snapshot export a -o -",
        "snapshot import",
        "gc",
        "network ls",
        "vm device add a vsock",
        "vm nmi a b",
        "vm coredump a -o -",
        "vm logs a -f",
        "vm status -w",
        "events --follow"
      })
  void aControlPlaneThatIsDownIsOneLineWithItsAddress(String line) {
    Result result = shell.run(line);

    assertThat(result.status()).isEqualTo(1);
    assertThat(result.err())
        .startsWith("drover: cannot reach the control plane at control.test:7470")
        .hasLineCount(1);
  }

  @Test
  void aMissingClientFileSaysHowToGetOne() throws IOException {
    assertThat(shell.run("vm ls --config /no/such.yaml").err()).contains("/no/such.yaml: no such");
    Files.delete(shell.clientFile());
    assertThat(shell.run("vm ls").err()).contains("drover dev up", "DROVER_CONFIG");
  }

  private static CommandLine newCommandLine() {
    return DroverCommand.commandLine(new Invocation(Stdio.system(), Map.of(), _ -> null));
  }

  private static Stream<CommandLine> withDescendants(CommandLine command) {
    return Stream.concat(
        Stream.of(command),
        command.getSubcommands().values().stream()
            .distinct()
            .flatMap(DroverCommandTest::withDescendants));
  }
}
