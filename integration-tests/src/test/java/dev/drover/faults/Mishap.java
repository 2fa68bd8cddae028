package dev.drover.faults;

/** Something that befalls a migration. */
sealed interface Mishap permits Fault, Intervention {}
