/** Finds the user's login for a registry where Docker keeps it. No error quotes a secret. */
@NullMarked
package dev.drover.cli.login;

import org.jspecify.annotations.NullMarked;
