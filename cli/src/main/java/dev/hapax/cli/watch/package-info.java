/**
 * A store's figures for programs and people: JSON, Prometheus metrics and the status page. All is read-only, and
 * answered from memory. To add a figure to {@code stats --json}, the metrics and the page's data at once, add it to
 * {@code Figure}. Any thread may call.
 */
@NullMarked
package dev.hapax.cli.watch;

import org.jspecify.annotations.NullMarked;
