/**
 * What a VM's spec says of its devices and sizes, on which the control plane and the hosts must
 * agree.
 */
@NullMarked
package dev.drover.transport.hardware;

import org.jspecify.annotations.NullMarked;
