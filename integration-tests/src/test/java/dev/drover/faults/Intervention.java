package dev.drover.faults;

/** What an operator may do in the middle of a migration. A restart kills what still runs. */
enum Intervention implements Mishap {
  CANCEL,
  RESTART_SOURCE_AGENT,
  RESTART_DESTINATION_AGENT,
  RESTART_CONTROL_PLANE,
  MEND_LINKS
}
