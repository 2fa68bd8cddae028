/**
 * Downloads images for the operations that wait for them. Each source has one {@code Line} of
 * waiters and at most one download at a time. {@code Waiter} decides whom a download answers, and
 * {@code Outcomes} stores the answers.
 */
@NullMarked
package dev.drover.control.pulls;

import org.jspecify.annotations.NullMarked;
