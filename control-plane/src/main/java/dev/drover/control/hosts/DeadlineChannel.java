package dev.drover.control.hosts;

import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Deadline;
import io.grpc.MethodDescriptor;

/** Gives every call the same deadline, whichever stub makes it. */
final class DeadlineChannel extends Channel {
  private final Channel channel;
  private final Deadline deadline;

  DeadlineChannel(Channel channel, Deadline deadline) {
    this.channel = channel;
    this.deadline = deadline;
  }

  @Override
  public <I, O> ClientCall<I, O> newCall(MethodDescriptor<I, O> method, CallOptions options) {
    return channel.newCall(method, options.withDeadline(deadline));
  }

  @Override
  public String authority() {
    return channel.authority();
  }
}
