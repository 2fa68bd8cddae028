package dev.drover.control.guest;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.v1.ErrorReason.GUEST_FAILED;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ReadFileRequest;
import dev.drover.v1.ReadFileResponse;
import dev.drover.v1.WriteFileRequest;
import dev.drover.v1.WriteFileResponse;
import dev.drover.v1.WriteFileStart;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Objects;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(120)
@ParameterizedClass(name = "busybox: {0}")
@ValueSource(booleans = {false, true})
class CopyTest {
  private static final ByteString NEW = ByteString.copyFromUtf8("new");

  @RegisterExtension final TestGuest guest = new TestGuest();
  @Parameter boolean busybox;

  @BeforeEach
  void chooseTools() throws IOException {
    if (busybox) {
      guest.useBusybox();
    }
  }

  @Test
  void aFileGoesInAndComesOutTheSame() throws IOException {
    Path file = guest.files().resolve("-a 'b' $c");
    for (int size : List.of(0, 1, GuestFile.PIECE_BYTES, 1_000_000)) {
      byte[] bytes = new byte[size];
      new Random(size).nextBytes(bytes);

      WriteFileResponse written = write(to(file).setMode(0750), ByteString.copyFrom(bytes));
      List<ReadFileResponse> read = read(file);

      assertThat(written.getPath()).isEqualTo(file.toString());
      assertThat(written.getSizeBytes()).isEqualTo(size);
      assertThat(read.getFirst().getMode()).isEqualTo(0750);
      assertThat(contentOf(read).toByteArray()).isEqualTo(bytes);
    }
  }

  @Test
  void aDirectoryGetsTheFileUnderItsOwnName() throws IOException {
    Path file = guest.files().resolve("notes");

    assertThat(write(to(guest.files()).setNameInDirectory("notes"), NEW).getPath())
        .isEqualTo(file.toString());
    assertThat(file).hasContent("new");
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(file)))
        .isEqualTo("rw-r--r--");
  }

  @Test
  void aLinkIsFollowed() throws IOException {
    Path file = Files.writeString(guest.files().resolve("file"), "old");
    Path link = Files.createSymbolicLink(guest.files().resolve("link"), Path.of("file"));

    write(to(link), NEW);

    assertThat(link).isSymbolicLink();
    assertThat(file).hasContent("new");
  }

  @Test
  void theOldFileStaysUntilTheNewOneIsWhole() throws IOException {
    Path file = Files.writeString(guest.files().resolve("file"), "old");
    try (var call = begin(to(file))) {
      call.send(WriteFileRequest.newBuilder().setData(NEW).build());
      eventually().until(() -> DurableFiles.list(guest.files()).size() == 2);
    }

    eventually().until(() -> DurableFiles.list(guest.files()).equals(List.of(file)));
    assertThat(file).hasContent("old");
  }

  @Test
  void aReaderMayLeaveEarly() throws IOException {
    Path file = Files.write(guest.files().resolve("file"), new byte[8 << 20]);
    try (var call = beginReading(file)) {
      assertThat(call.expect("data").getData()).hasSize(GuestFile.PIECE_BYTES);
    }
  }

  @Test
  void refusesWhatIsNoFile() throws Exception {
    Path files = guest.files();
    Path pipe = files.resolve("pipe");
    assertThat(new ProcessBuilder("mkfifo", pipe.toString()).start().waitFor()).isZero();

    assertFails(() -> read(files), GUEST_FAILED, "cannot read " + files, "Is a directory");
    assertFails(() -> read(files.resolve("none")), GUEST_FAILED, "No such file");
    assertFails(() -> write(to(files), NEW), GUEST_FAILED, "is a directory");
    assertFails(() -> write(to(files).setNameInDirectory(".."), NEW), GUEST_FAILED, "directory");
    assertFails(() -> write(to(files.resolve("a/b")), NEW), GUEST_FAILED, "no directory");
    assertFails(() -> write(to(files).setPath(files + "/a/"), NEW), GUEST_FAILED, "no directory");
    assertFails(() -> write(to(pipe), NEW), GUEST_FAILED, "not a regular file");
  }

  @Test
  void aFileThatDoesNotFitReplacesNothing() throws IOException {
    Path file = Files.writeString(guest.files().resolve("file"), "old");
    guest.useShell(Path.of("/bin/sh"));
    guest.restartAgent("trap '' XFSZ; ulimit -f 2", "");

    // The smaller one fails only when the agent's buffer is flushed.
    for (int size : List.of(3000, 300_000)) {
      assertFails(
          () -> write(to(file), ByteString.copyFrom(new byte[size])),
          GUEST_FAILED,
          "cannot write " + file,
          "File too large");
    }
    assertThat(file).hasContent("old");
  }

  @Test
  void aGuestThatRunsNoProgramsCanStillBeRead() throws IOException {
    Path file = Files.writeString(guest.files().resolve("file"), "new");
    guest.restartAgent("", "guest-exec.*");

    List<ReadFileResponse> read = read(file);

    assertThat(contentOf(read)).isEqualTo(NEW);
    assertThat(read.getFirst().hasMode()).isFalse();
  }

  private static WriteFileStart.Builder to(Path path) {
    return WriteFileStart.newBuilder().setVm("web").setPath(path.toString());
  }

  private ClientStream<WriteFileResponse, WriteFileRequest> begin(WriteFileStart.Builder start) {
    ClientStream<WriteFileResponse, WriteFileRequest> call =
        ClientStream.open(guest.service()::writeFile);
    call.send(WriteFileRequest.newBuilder().setStart(start).build());
    return call;
  }

  @CanIgnoreReturnValue
  private WriteFileResponse write(WriteFileStart.Builder start, ByteString content) {
    try (var call = begin(start)) {
      call.send(WriteFileRequest.newBuilder().setData(content).build());
      call.finishSending();
      return call.expect("the result");
    }
  }

  private ClientStream<ReadFileResponse, ReadFileRequest> beginReading(Path path) {
    var request = ReadFileRequest.newBuilder().setVm("web").setPath(path.toString()).build();
    return ClientStream.open(guest.service()::readFile, request);
  }

  @CanIgnoreReturnValue
  private List<ReadFileResponse> read(Path path) {
    try (var call = beginReading(path)) {
      return Stream.generate(call::receive).takeWhile(Objects::nonNull).toList();
    }
  }

  private static ByteString contentOf(List<ReadFileResponse> messages) {
    return ByteString.copyFrom(messages.stream().map(ReadFileResponse::getData).toList());
  }
}
