/** Downloads over HTTP, through redirects, failures and cuts. */
@NullMarked
package dev.drover.agent.images.download;

import org.jspecify.annotations.NullMarked;
