const FEWEST_DELETIONS = 512;

/**
 * A map whose entries come and go all the time. V8 links each table that a `Map` has outgrown to the
 * next, so once one is in the old generation, every later entry is promoted too. A fresh `Map` now and
 * then ends that chain.
 */
export class ChurningMap<Key, Value> implements ReadonlyMap<Key, Value> {
  private map = new Map<Key, Value>();
  private deletions = 0;

  get size(): number {
    return this.map.size;
  }

  get(key: Key): Value | undefined {
    return this.map.get(key);
  }

  has(key: Key): boolean {
    return this.map.has(key);
  }

  set(key: Key, value: Value): this {
    // Here, so that a loop that only deletes goes on over the map that it began with.
    if (this.deletions > FEWEST_DELETIONS + 4 * this.map.size) {
      this.map = new Map(this.map);
      this.deletions = 0;
    }
    this.map.set(key, value);
    return this;
  }

  delete(key: Key): boolean {
    this.deletions++;
    return this.map.delete(key);
  }

  forEach(visit: (value: Value, key: Key, map: this) => void, thisArg?: unknown): void {
    for (const [key, value] of this.map) visit.call(thisArg, value, key, this);
  }

  entries(): MapIterator<[Key, Value]> {
    return this.map.entries();
  }

  keys(): MapIterator<Key> {
    return this.map.keys();
  }

  values(): MapIterator<Value> {
    return this.map.values();
  }

  [Symbol.iterator](): MapIterator<[Key, Value]> {
    return this.map.entries();
  }
}
