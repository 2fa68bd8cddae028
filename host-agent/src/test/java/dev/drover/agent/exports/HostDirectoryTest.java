package dev.drover.agent.exports;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.Imported;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardWatchEventKinds;
import java.nio.file.WatchKey;
import java.nio.file.WatchService;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.Test;

class HostDirectoryTest extends ExportFixture {
  @Test
  void anExportIsAStandaloneCopy() throws IOException {
    Path export = source.exportTo(snapshot, source.allowed.resolve("new"));
    assertThat(export.toFile().list())
        .containsExactlyInAnyOrder(
            "cocoon-cow.raw",
            "memory-ranges",
            "config.json",
            "kernel",
            "initrd",
            "layer0.erofs",
            "snapshot.json");
    for (Path file : DurableFiles.list(export)) {
      assertThat(Files.getAttribute(file, "unix:nlink")).isEqualTo(1);
    }
  }

  @Test
  void theEnvelopeAppearsLast() throws Exception {
    try (WatchService watcher = directory.getFileSystem().newWatchService()) {
      source.allowed.register(watcher, StandardWatchEventKinds.ENTRY_CREATE);
      source.exportTo(snapshot, source.allowed);
      List<String> appeared = new ArrayList<>();
      while (!appeared.contains("snapshot.json")) {
        WatchKey key = watcher.take();
        key.pollEvents().forEach(event -> appeared.add(event.context().toString()));
        key.reset();
      }
      assertThat(appeared).contains(source.allowed.toFile().list()).endsWith("snapshot.json");
    }
  }

  @Test
  void aDirectoryThatIsNotEmptyIsLeftAlone() throws IOException {
    Path mine = Files.writeString(source.allowed.resolve("kernel"), "mine");
    assertFails(
        () -> source.exportTo(snapshot, source.allowed), ErrorReason.INVALID_REQUEST, "not empty");
    assertFails(() -> source.exportTo(snapshot, mine), ErrorReason.INVALID_REQUEST, "no directory");
    assertThat(DurableFiles.list(source.allowed)).containsExactly(mine);
    assertThat(mine).hasContent("mine");
  }

  @Test
  void aCheckRefusesWhatAnExportWouldAndChangesNothing() throws IOException {
    source.checkDirectory(source.allowed);
    source.checkDirectory(source.allowed.resolve("new"));
    assertThat(source.allowed).isEmptyDirectory();

    Files.createFile(source.allowed.resolve("mine"));
    assertFails(
        () -> source.checkDirectory(source.allowed), ErrorReason.INVALID_REQUEST, "not empty");
    assertFails(
        () -> source.checkDirectory(source.allowed.resolve("a/b")),
        ErrorReason.INVALID_REQUEST,
        "no directory");
    assertFails(() -> source.checkDirectory(source.root), ErrorReason.NOT_PERMITTED, "allow-list");
  }

  @Test
  void nothingOffTheAllowListIsWrittenOrRead() throws IOException {
    Path outside = Files.createDirectory(source.root.resolve("allowed-not"));
    Path link = Files.createSymbolicLink(source.allowed.resolve("link"), outside);
    for (Path path :
        List.of(
            outside,
            link,
            link.resolve("new"),
            link.resolve("../new"),
            source.allowed.resolve("../allowed-not"),
            source.allowed.resolve("absent/../../allowed-not"),
            source.allowed.resolve("absent/../link/new"))) {
      assertFails(() -> source.exportTo(snapshot, path), ErrorReason.NOT_PERMITTED, "allow-list");
      assertFails(() -> source.importDirectory(path), ErrorReason.NOT_PERMITTED, "allow-list");
    }
    Path dangling =
        Files.createSymbolicLink(source.allowed.resolve("dangling"), outside.resolve("new"));
    assertFails(
        () -> source.exportTo(snapshot, dangling), ErrorReason.INVALID_REQUEST, "no directory");
    assertThat(outside).isEmptyDirectory();
  }

  @Test
  void aLinkIntoTheAllowListIsFine() throws IOException {
    Path link = Files.createSymbolicLink(directory.resolve("link"), unpacked());
    assertArrived(target.importDirectory(link), snapshot);
  }

  @Test
  void linksAndPipesAmongTheFilesAreRefused() throws Exception {
    Path export = unpacked();
    Path kernel = export.resolve("kernel");
    Files.createSymbolicLink(kernel, Files.move(kernel, directory.resolve("kernel")));
    target.assertInvalid(() -> target.importDirectory(export), "kernel", "link");
    Files.delete(kernel);
    run(export, "mkfifo", "kernel");
    target.assertInvalid(() -> target.importDirectory(export), "kernel", "special file");
  }

  @Test
  void manyImportsShareADirectoryAndChangeNothingInIt() throws Exception {
    Path export = unpacked();
    Files.createDirectory(export.resolve("lost+found"));
    Files.writeString(export.resolve("README"), "notes");
    String[] describe = {"find", ".", "-printf", "%p %n %s %C@\n"};
    byte[] before = run(export, describe);
    try (var threads = Executors.newVirtualThreadPerTaskExecutor()) {
      for (Future<Imported> result :
          threads.invokeAll(
              Collections.<Callable<Imported>>nCopies(4, () -> target.importDirectory(export)))) {
        assertArrived(result.get(), snapshot);
      }
    }
    assertThat(run(export, describe)).isEqualTo(before);
  }
}
