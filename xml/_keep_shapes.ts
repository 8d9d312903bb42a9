const specimens: unknown[] = [];

/**
 * Holds empty specimens of the classes that hot code uses. When a collection finds no instance of a
 * class, V8 drops its shape and all code compiled for it, and the next read or write runs cold.
 */
export function keepShapes(...instances: unknown[]): void {
  specimens.push(...instances);
}
