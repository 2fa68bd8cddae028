package dev.drover.agent.snapshots;

import dev.drover.agent.blobs.BlobFetcher;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.settings.TimeScale;

/** What a host makes and uses snapshots with. */
public record SnapshotHost(
    BlobStore blobs, BlobFetcher fetcher, BlobChecks checks, Platform platform, TimeScale scale) {}
