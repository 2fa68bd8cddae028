package dev.drover.agent.vm;

import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmProcess;

/** What a migration works with, on either host. */
public record MovingGuest(VmmProcess process, Machine machine, Consoles consoles) {}
