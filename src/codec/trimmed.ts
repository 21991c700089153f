/** A grown array keeps spare room, which would outweigh a short one many times over. */
export function trimmed<Item>(items: Item[]): Item[] {
  return items.length < 64 ? items.slice() : items;
}
