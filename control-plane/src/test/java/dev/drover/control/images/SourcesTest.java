package dev.drover.control.images;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

final class SourcesTest {
  @ParameterizedTest
  @CsvSource({
    "debian:12, debian-12",
    "registry.example:5000/os/ubuntu, ubuntu",
    "os/a@sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef, a-0123456789ab",
    "https://a.example/debian-12-generic-amd64.qcow2?v=1, debian-12-generic-amd64",
    "https://a.example/Fedora-41-1.4.x86_64.RAW.xz, Fedora-41-1.4.x86_64",
    "https://a.example/os.tar.gz, os",
    "https://a.example/.my%20disk%0A.img, my-disk-",
    "https://a.example/, image",
    "https://a.example, image"
  })
  void anImageIsNamedAfterItsSource(String source, String name) {
    assertThat(Sources.nameOf(Sources.parse(source))).isEqualTo(name);
  }

  @Test
  void aLongNameLeavesRoomForANumber() {
    assertThat(Sources.nameOf(Sources.parse("a".repeat(200) + ":1"))).hasSize(56);
  }
}
