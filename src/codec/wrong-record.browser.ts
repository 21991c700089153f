// A browser's client speaks only UBF(a), which names no fields and so has no wrong records.
export { wrongRecord } from './wrong-record.js';

export const readWhole = <Message>(decode: () => Message): Message => decode();
export const wrongRecordIn = (): undefined => undefined;
