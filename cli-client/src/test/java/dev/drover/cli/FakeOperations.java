package dev.drover.cli;

import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc.OperationServiceImplBase;
import dev.drover.v1.WatchOperationRequest;
import io.grpc.stub.StreamObserver;

/** An operation service whose watches follow a script. */
final class FakeOperations extends OperationServiceImplBase {
  final Script<WatchOperationRequest, Operation> watches = new Script<>();

  static Operation.Builder running(String target) {
    return Operation.newBuilder()
        .setId("op-" + target)
        .setTargetName(target)
        .setState(Operation.State.RUNNING);
  }

  @Override
  public void watchOperation(WatchOperationRequest request, StreamObserver<Operation> reply) {
    watches.answer(request, reply);
  }
}
