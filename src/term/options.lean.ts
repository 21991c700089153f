// Options are checked by the compiler, and again in development.
const unchecked = undefined;
const noCheck = (): undefined => undefined;

export { noCheck as either, noCheck as must, noCheck as oneOf, noCheck as wholeNumber };
export { unchecked as array, unchecked as callback, unchecked as duration };
export { unchecked as flag, unchecked as object, unchecked as text };

export function checkOptions(_: string, options: object): object {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
