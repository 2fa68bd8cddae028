package dev.drover.cli.dev;

import dev.drover.settings.SettingsException;
import java.nio.file.Path;

/** The directory that holds the three launchers and the demo guest. */
record Installation(Path home) {
  /** Returns the installation whose launcher started this process. */
  static Installation current() {
    String home = System.getProperty("drover.home");
    if (home == null) {
      throw new SettingsException(
          "cannot find the other programs; run the bin/drover that deploy/build makes");
    }
    return new Installation(Path.of(home));
  }

  Path launcher(String program) {
    return home.resolve("bin", program);
  }

  Path demoFile(String name) {
    return home.resolve("share", "demo", name);
  }
}
