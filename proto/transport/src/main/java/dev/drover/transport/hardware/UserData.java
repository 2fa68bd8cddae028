package dev.drover.transport.hardware;

import dev.drover.v1.VmSpec;

/** The part of a spec that often holds secrets, and that only hosts are given. */
public final class UserData {
  private UserData() {}

  public static VmSpec removedFrom(VmSpec whole) {
    VmSpec.Builder spec = whole.toBuilder();
    if (spec.hasCloudInit()) {
      spec.getCloudInitBuilder().clearUserData();
    }
    return spec.build();
  }
}
