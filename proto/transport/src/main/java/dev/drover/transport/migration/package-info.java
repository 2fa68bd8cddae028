/** How the control plane and both hosts word the checks before a migration. */
@NullMarked
package dev.drover.transport.migration;

import org.jspecify.annotations.NullMarked;
