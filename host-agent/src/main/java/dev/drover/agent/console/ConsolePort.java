package dev.drover.agent.console;

import dev.drover.agent.linux.ByteDevice;
import java.time.Duration;

/**
 * The host's end of a guest's console.
 *
 * @param resizable whether setting the device's window size reaches the guest
 * @param pace the rest after each small piece of input, for a device with no flow control; or zero
 * @param settleTime how long the VMM may need to take input that was written to the device
 */
public record ConsolePort(
    ByteDevice device, boolean resizable, Duration pace, Duration settleTime) {}
