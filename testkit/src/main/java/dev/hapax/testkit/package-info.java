/** Fakes and tools that the tests of several modules share. Each class says which threads may use it. */
@NullMarked
package dev.hapax.testkit;

import org.jspecify.annotations.NullMarked;
