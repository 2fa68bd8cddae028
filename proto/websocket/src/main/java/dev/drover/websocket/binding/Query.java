package dev.drover.websocket.binding;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleDevice;
import dev.drover.websocket.access.ConsoleGrant;
import dev.drover.websocket.http.Exchange;

/**
 * What a client has asked for in its URL.
 *
 * @param events whether to send {@code attached}, {@code gap} and {@code notice} as text frames
 */
record Query(AttachOpen open, boolean events) {
  static Query of(Exchange request, String vm) {
    AttachOpen.Builder open =
        AttachOpen.newBuilder()
            .setVm(vm)
            .setReadOnly(flag(request, "read_only"))
            .setSkipHistory(flag(request, "skip_history"));
    request.parameter("device").map(Query::device).ifPresent(open::setDevice);
    request.parameter("from_offset").map(Query::offset).ifPresent(open::setFromOffset);
    return new Query(open.build(), flag(request, "events"));
  }

  /** Asks for the granted VM whichever was named, so that nothing is learnt of any other. */
  Query confinedTo(ConsoleGrant grant) {
    boolean readOnly = open.getReadOnly() || grant.readOnly();
    return new Query(open.toBuilder().setVm(grant.vmId()).setReadOnly(readOnly).build(), events);
  }

  private static boolean flag(Exchange request, String name) {
    return switch (request.parameter(name).orElse("false")) {
      case "true", "1", "" -> true;
      case "false", "0" -> false;
      default -> throw new DroverException(INVALID_REQUEST, name + " must be true or false");
    };
  }

  private static ConsoleDevice device(String text) {
    return switch (text) {
      case "serial" -> ConsoleDevice.SERIAL;
      case "virtio" -> ConsoleDevice.VIRTIO;
      default -> throw new DroverException(INVALID_REQUEST, "device must be serial or virtio");
    };
  }

  private static long offset(String text) {
    try {
      return Long.parseUnsignedLong(text);
    } catch (NumberFormatException e) {
      throw new DroverException(INVALID_REQUEST, "from_offset must be a whole number from 0", e);
    }
  }
}
