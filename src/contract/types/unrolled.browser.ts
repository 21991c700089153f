// A page's policy may forbid making code from strings, and reports even an attempt that is caught.
const declined = (): undefined => undefined;

export { declined as unrollMatch, declined as unrollToTerms, declined as unrollToValue };
