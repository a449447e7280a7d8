package dev.hapax.core.device;

/** A stretch of a device that is, or is not, {@code marked}: allocated or changed, according to the question. */
public record Extent(long lengthBytes, boolean marked) {}
