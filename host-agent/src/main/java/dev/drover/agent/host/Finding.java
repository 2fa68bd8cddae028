package dev.drover.agent.host;

/**
 * Something that a host has or lacks.
 *
 * @param detail what was found, in a few words
 * @param fix what to do about a lack; empty if nothing is lacking
 */
public record Finding(String detail, String fix) {
  static Finding good(String detail) {
    return new Finding(detail, "");
  }

  public boolean isGood() {
    return fix.isEmpty();
  }
}
