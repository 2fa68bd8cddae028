package dev.drover.agent.vm;

/**
 * What is special in the way that a VMM would send its guest's memory.
 *
 * @param pausedBytes the memory in use if the guest is paused for all of it, and else zero
 * @param flattery how many times as fast as it is the link may look after the first pass
 */
public record MemoryCopy(long pausedBytes, double flattery) {
  public static final MemoryCopy ORDINARY = new MemoryCopy(0, 1);
}
