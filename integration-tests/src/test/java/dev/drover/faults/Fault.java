package dev.drover.faults;

import java.io.IOException;

/** The death of one process, or the loss of one link. */
enum Fault implements Mishap {
  KILL_SOURCE_AGENT,
  KILL_DESTINATION_AGENT,
  KILL_SOURCE_VMM,
  KILL_DESTINATION_VMM,
  KILL_CONTROL_PLANE,
  CUT_CONTROL_FROM_SOURCE,
  CUT_CONTROL_FROM_DESTINATION,
  CUT_SOURCE_FROM_DESTINATION;

  /** The control plane's name, beside those of the hosts. */
  static final String CONTROL = "control";

  /** A cluster that can be broken. */
  interface Target {
    void killAgent(String host) throws IOException;

    void killVmm(String host) throws IOException;

    void killControlPlane();

    void cut(String one, String other);
  }

  void strike(Target target, String source, String destination) throws IOException {
    switch (this) {
      case KILL_SOURCE_AGENT -> target.killAgent(source);
      case KILL_DESTINATION_AGENT -> target.killAgent(destination);
      case KILL_SOURCE_VMM -> target.killVmm(source);
      case KILL_DESTINATION_VMM -> target.killVmm(destination);
      case KILL_CONTROL_PLANE -> target.killControlPlane();
      case CUT_CONTROL_FROM_SOURCE -> target.cut(CONTROL, source);
      case CUT_CONTROL_FROM_DESTINATION -> target.cut(CONTROL, destination);
      case CUT_SOURCE_FROM_DESTINATION -> target.cut(source, destination);
    }
  }

  /** Returns whether the hosts, their VMMs and the link between them are left alone. */
  boolean sparesTheHosts() {
    return this == KILL_CONTROL_PLANE
        || this == CUT_CONTROL_FROM_SOURCE
        || this == CUT_CONTROL_FROM_DESTINATION;
  }
}
