/** The decoder's own way reads the same tuples. */
export const readFlatTuple = (_: unknown, start: number): number => start;
