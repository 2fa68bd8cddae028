package dev.drover.agent.images.layers;

import static dev.drover.agent.images.testing.Programs.shell;
import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.testing.Tar;
import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class LayerConverterTest {
  private static final String LIST = "find . -mindepth 1 -printf '%P %y %m %T@ %l\\n' | sort";

  @TempDir Path directory;

  @ParameterizedTest
  @ValueSource(
      strings = {"gnu", "posix", "posix --sparse-version=0.0", "posix --sparse-version=0.1"})
  void whatGnuTarPacksComesBack(String format) throws Exception {
    shell(
        directory,
        """
        mkdir in; cd in
        long=$(printf 'x%.0s' {1..255}); mkdir -p "$long/$long" $'caf\\xe9'
        echo deep > "$long/$long/"$'\\xff\\xfe'
        ln -s "/$long/$long" link
        for i in {1..40}; do echo $i | dd of=sparse bs=1 seek=${i}00000 conv=notrunc status=none; done
        truncate -s 6M sparse; truncate -s 1M hole; touch empty; chmod 640 sparse
        find . -exec touch -h -d @1700000000 {} +
        """);
    shell(directory, "tar -C in --sparse --format=%s -cf layer.tar .".formatted(format));
    convert(Files.readAllBytes(directory.resolve("layer.tar")));
    shell(
        directory,
        "fsck.erofs --extract=out --preserve-perms disk; diff -r --no-dereference in out");
    assertThat(shell(directory.resolve("out"), LIST))
        .isEqualTo(shell(directory.resolve("in"), LIST));
  }

  @Property(tries = 25)
  void anyTreeComesBackAndGivesTheSameBytes(@ForAll long seed) throws Exception {
    directory = Files.createTempDirectory("layer");
    try {
      var random = new Random(seed);
      var tar = new Tar();
      Map<String, byte[]> files = new HashMap<>();
      List<String> directories = new ArrayList<>(List.of(""));
      for (int i = random.nextInt(150); i > 0; i--) {
        String parent =
            directories.get(random.nextBoolean() ? 0 : random.nextInt(directories.size()));
        // Signs on both sides of the dot, which sorts among the names.
        String path = parent + "!-0a~".charAt(random.nextInt(5)) + "n".repeat(random.nextInt(200));
        if (directories.size() < 10 && random.nextInt(8) == 0) {
          directories.add(path + "d/");
        } else {
          byte[] content = new byte[Math.max(0, 4096 * random.nextInt(4) + random.nextInt(-1, 2))];
          random.nextBytes(content);
          Arrays.fill(content, random.nextInt(content.length + 1), content.length, (byte) 0);
          files.put(path, content);
          tar.file(path, content);
        }
      }
      byte[] first = Files.readAllBytes(convert(tar.bytes()));
      assertThat(Arrays.mismatch(Files.readAllBytes(convert(tar.bytes())), first)).isEqualTo(-1);
      assertThat(
              shell(directory, "fsck.erofs --extract=out disk; find out -type f -printf '%P\\n'")
                  .lines())
          .containsExactlyInAnyOrderElementsOf(files.keySet());
      files.forEach(
          (path, content) ->
              assertThat(directory.resolve("out/" + path)).hasBinaryContent(content));
    } finally {
      DurableFiles.deleteTree(directory);
    }
  }

  @Test
  void laterEntriesReplaceEarlierOnesAndLinksWithinTheLayerAreFollowed() throws Exception {
    convert(
        new Tar()
            .file("a", "old")
            .hardLink("kept", "./a")
            .file("a", "new")
            .file("b/lost", "")
            .file("b", "file")
            .directory("usr/lib")
            .symlink("lib", "/usr/lib")
            .symlink("usr/up", "../lib")
            .file("/usr/up/x/y", "through")
            .directory("usr")
            .bytes());
    assertThat(
            shell(directory, "fsck.erofs --extract=out disk; cd out; grep -r '' . | sort").lines())
        .containsExactly("./a:new", "./b:file", "./kept:old", "./usr/lib/x/y:through");
  }

  @Test
  void theKernelStacksLayersWithAllTheirAttributes() throws Exception {
    TarArchiveEntry program = Tar.entry("program", TarConstants.LF_NORMAL);
    program.setMode(04751);
    program.setUserId(4_000_000_000L);
    program.setGroupId(70_000);
    program.addPaxHeader("SCHILY.xattr.user.large", "x".repeat(5000));
    program.addPaxHeader("SCHILY.xattr.trusted.t", "1");
    program.addPaxHeader("SCHILY.xattr.security.s", "22");
    program.addPaxHeader("SCHILY.xattr.com.apple.quarantine", "dropped");
    TarArchiveEntry device = Tar.entry("device", TarConstants.LF_BLK);
    device.setDevMajor(259);
    device.setDevMinor(300);
    var base =
        new Tar().add(program, new byte[1]).hardLink("twin", "program").add(device, new byte[0]);
    base.add(Tar.entry("fifo", TarConstants.LF_FIFO), new byte[0]);
    List.of("gone", "kept", "opaque/old", "remade/old", "merged/old")
        .forEach(name -> base.file("d/" + name, ""));
    Files.move(convert(base.bytes()), directory.resolve("base"));
    var top = new Tar();
    List.of(
            ".wh.gone",
            "opaque/new",
            "opaque/.wh.old",
            "opaque/.wh..wh..opq",
            ".wh.remade",
            "remade/new",
            "merged/new",
            "own",
            ".wh.own")
        .forEach(name -> top.file("d/" + name, ""));
    convert(top.bytes());

    String mount = "mkdir -p 0 1 all; mount -t erofs -o ro,loop base 0";
    assumeTrue(
        shell(directory, "unshare -m sh -c '%s' && echo yes || true".formatted(mount))
            .equals("yes\n"),
        "mounting needs root, and a kernel with EROFS");
    String seen =
        shell(
            directory,
            """
            unshare -m bash -e <<'END'
            %s; mount -t erofs -o ro,loop disk 1; mount -t overlay -o lowerdir=1:0 overlay all; cd all
            find d ! -type d | sort | xargs
            stat -c '%%n %%F %%a %%u:%%g %%h %%t:%%T' twin; stat -c '%%F %%t:%%T' device fifo
            tar --xattrs --xattrs-include='*' -c program | grep -ao 'xattr\\..*' | sort
            END
            """
                .formatted(mount));
    assertThat(seen.lines())
        .containsExactly(
            "d/kept d/merged/new d/merged/old d/opaque/new d/own d/remade/new",
            "twin regular file 4751 4000000000:70000 2 0:0",
            "block special file 103:12c",
            "fifo 0:0",
            "xattr.security.s=22",
            "xattr.trusted.t=1",
            "xattr.user.large=" + "x".repeat(5000));
  }

  @Test
  void binaryAttributesKeepTheirBytes() throws Exception {
    String capability =
        new String(HexFormat.of().parseHex("01000002ff800a3d000000000000000000000000"), ISO_8859_1);
    shell(
        directory,
        "touch ping; tar --format=posix --pax-option=SCHILY.xattr.security.capability:=%s -cf layer.tar ping"
            .formatted("#".repeat(capability.length())));
    String tar =
        Files.readString(directory.resolve("layer.tar"), ISO_8859_1)
            .replace("#".repeat(capability.length()), capability);
    assertThat(Files.readString(convert(tar.getBytes(ISO_8859_1)), ISO_8859_1))
        .contains("\12\6\24\0capability" + capability);
  }

  static Stream<Arguments> badLayers() {
    return Stream.of(
        Arguments.of(new Tar().file("a/../../b", ""), "leads outside"),
        Arguments.of(new Tar().hardLink("a", "../b"), "leads outside"),
        Arguments.of(new Tar().hardLink("a", "/absent"), "leads outside"),
        Arguments.of(new Tar().symlink("a", "..").file("a/b", ""), "leads outside"),
        Arguments.of(new Tar().symlink("a", "/absent").file("a/b", ""), "leads outside"),
        Arguments.of(new Tar().directory("d").hardLink("d/a", "d"), "not a file"),
        Arguments.of(new Tar().symlink("a", "a").file("a/b", ""), "not a directory"),
        Arguments.of(new Tar().file("a", "").file("a/\033b", ""), "'a/?b'"),
        Arguments.of(new Tar().file("x".repeat(256), ""), "longer"),
        Arguments.of(new Tar().file("x/".repeat(3000) + "x", ""), "cannot hold"),
        Arguments.of(new Tar().file("a/.wh...", ""), "names no file"),
        Arguments.of(new Tar().file(".", ""), "top directory"));
  }

  @ParameterizedTest
  @MethodSource("badLayers")
  void aBadLayerIsRefused(Tar layer, String words) {
    assertFails(() -> convert(layer.bytes()), ErrorReason.INVALID_IMAGE, words);
  }

  @Test
  void holesCountTowardsTheLimit() throws Exception {
    shell(directory, "truncate -s 10G hole; tar --sparse -cf layer.tar hole");
    assertFails(
        () -> convert(Files.readAllBytes(directory.resolve("layer.tar"))),
        ErrorReason.LIMIT_EXCEEDED,
        "16 MiB");
  }

  @Property(tries = 300)
  void damageNeverShowsAsAFaultOfTheHost(@ForAll long seed) throws IOException {
    directory = Files.createTempDirectory("layer");
    try {
      TarArchiveEntry entry = Tar.entry("a", TarConstants.LF_NORMAL);
      entry.addPaxHeader("SCHILY.xattr.user.a", "b");
      // The library cannot write sparse files, so their keys get their names afterwards.
      entry.addPaxHeader("NEW.sparse.map", "0,1,2,1");
      entry.addPaxHeader("NEW.sparse.size", "5");
      byte[] tar =
          new String(new Tar().add(entry, new byte[2]).bytes(), ISO_8859_1)
              .replace("NEW.", "GNU.")
              .getBytes(ISO_8859_1);
      var random = new Random(seed);
      tar[512 + random.nextInt(80)] = (byte) "019 =,\n-\0".charAt(random.nextInt(9));
      Throwable failure =
          catchThrowable(
              () ->
                  convert(
                      Arrays.copyOf(
                          tar, random.nextBoolean() ? tar.length : random.nextInt(tar.length))));
      assertThat(failure == null || failure instanceof DroverException).as("%s", failure).isTrue();
    } finally {
      DurableFiles.deleteTree(directory);
    }
  }

  private Path convert(byte[] tar) throws IOException {
    Path disk = directory.resolve("disk");
    Files.deleteIfExists(disk);
    LayerConverter.convert(
        Files.write(directory.resolve("tar"), tar), disk, new Allowance(DataSize.parse("16M")));
    return disk;
  }
}
