/**
 * The cluster's durable state, in SQL that SQLite and PostgreSQL both run. One writer commits
 * changes in groups, and gives each change of a resource a revision and an event.
 */
@NullMarked
package dev.drover.control.store;

import org.jspecify.annotations.NullMarked;
