package dev.drover.agent.network;

import java.nio.file.Path;

/**
 * What an agent's settings say of networks.
 *
 * @param address the name or IPv4 address at which the host exchanges frames with the others
 */
public record NetworkSettings(boolean enabled, String address, Path runDirectory) {}
