package dev.drover.cli;

import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;

/** The answers to successive calls of one streaming method, and the requests that they met. */
final class Script<I, O> {
  private final List<I> requests = new CopyOnWriteArrayList<>();
  private final Queue<Consumer<StreamObserver<O>>> answers = new ConcurrentLinkedQueue<>();

  void sendThenEnd(List<O> messages) {
    add(messages, StreamObserver::onCompleted);
  }

  void sendThenBreak(List<O> messages) {
    sendThenFail(messages, Status.UNAVAILABLE.asException());
  }

  void sendThenFail(List<O> messages, Exception failure) {
    add(messages, reply -> reply.onError(failure));
  }

  void answer(I request, StreamObserver<O> reply) {
    requests.add(request);
    answers.remove().accept(reply);
  }

  List<I> requests() {
    return requests;
  }

  private void add(List<O> messages, Consumer<StreamObserver<O>> ending) {
    answers.add(
        reply -> {
          messages.forEach(reply::onNext);
          ending.accept(reply);
        });
  }
}
