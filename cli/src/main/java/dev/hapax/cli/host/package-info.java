/** The few calls to Linux that Java lacks. Any thread may call. */
@NullMarked
package dev.hapax.cli.host;

import org.jspecify.annotations.NullMarked;
