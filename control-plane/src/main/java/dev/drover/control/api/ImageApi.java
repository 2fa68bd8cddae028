package dev.drover.control.api;

import dev.drover.control.images.Catalogue;
import dev.drover.control.images.Images;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.pulls.Pulls;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.DeleteImageRequest;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.Image;
import dev.drover.v1.ImageServiceGrpc.ImageServiceImplBase;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.ListImagesRequest;
import dev.drover.v1.ListImagesResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.PullImageRequest;
import io.grpc.stub.StreamObserver;
import java.util.function.Predicate;
import java.util.function.Supplier;

/** Serves {@code drover.v1.ImageService}. */
public final class ImageApi extends ImageServiceImplBase {
  private final Store store;
  private final Images images;
  private final Pulls pulls;
  private final OperationFeed feed;
  private final RequestValidator validator;
  private final OpenStreams streams;

  public ImageApi(
      Store store,
      Images images,
      Pulls pulls,
      OperationFeed feed,
      RequestValidator validator,
      OpenStreams streams) {
    this.store = store;
    this.images = images;
    this.pulls = pulls;
    this.feed = feed;
    this.validator = validator;
    this.streams = streams;
  }

  @Override
  public StreamObserver<ImportImageRequest> importImage(StreamObserver<Image> reply) {
    return streams.streaming(
        reply,
        stream -> {
          ImportImageRequest first = validator.check(stream.expect("its first message, `header`"));
          stream.send(images.importImage(first, validator.checkRest(stream)));
        });
  }

  @Override
  public void pullImage(PullImageRequest request, StreamObserver<Operation> reply) {
    streams.serverStreaming(reply, stream -> feed.follow(pulls.pullImage(request).getId(), stream));
  }

  @Override
  public void getImage(GetImageRequest request, StreamObserver<Image> reply) {
    Calls.unary(reply, () -> store.read(tx -> Catalogue.resolve(tx, request.getImage())));
  }

  @Override
  public void listImages(ListImagesRequest request, StreamObserver<ListImagesResponse> reply) {
    Calls.unary(reply, () -> store.read(tx -> list(tx, request)));
  }

  @Override
  public void deleteImage(DeleteImageRequest request, StreamObserver<Image> reply) {
    Calls.unary(reply, () -> store.write(tx -> delete(tx, request)));
  }

  private Image delete(Transaction tx, DeleteImageRequest request) {
    Supplier<Image> delete = () -> images.delete(tx, request.getImage(), request.getEtag());
    return tx.requests().once(request.getRequestId(), request, Image.parser(), delete);
  }

  private static ListImagesResponse list(Transaction tx, ListImagesRequest request) {
    Paging paging = Paging.of(tx, "images", request.getPageSize(), request.getPageToken());
    Predicate<Image> selected =
        image -> Paging.selects(request.getSelectorMap(), image.getLabelsMap());
    Page<Image> page = tx.images().page(paging.request(), selected);
    return ListImagesResponse.newBuilder()
        .addAllImages(page.items())
        .setNextPageToken(paging.tokenAfter(page))
        .setRevision(paging.revision())
        .build();
  }
}
