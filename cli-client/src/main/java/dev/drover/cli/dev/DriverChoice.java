package dev.drover.cli.dev;

/** The values of an agent's {@code driver} setting. */
public enum DriverChoice {
  AUTO,
  CLOUD_HYPERVISOR,
  QEMU
}
